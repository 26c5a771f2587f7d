import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { expect, test } from "vitest";
import { configSchema } from "../sidecar/config/schema.ts";
import { packageFile } from "../sidecar/package-file.ts";

const read = (path) => readFileSync(packageFile(path), "utf8");
const sources = readdirSync(packageFile("sidecar"), { recursive: true }).filter((path) => /\/.*\.ts$/.test(path));
const folderOf = (path) => path.split("/")[0];

/** As docs/architecture.md lists them. */
const layers = read("docs/architecture.md")
  .split("\n")
  .flatMap((line) => line.match(/^\| \w+ \| (`.*?`) \|/)?.[1] ?? [])
  .map((cell) => cell.match(/\w+/g));
const order = layers.flat();

test("imports point one way", () => {
  const wrong = sources.flatMap((path) =>
    [...read(`sidecar/${path}`).matchAll(/(?:from |import\()"(\.\.\/.*?\.ts)"/g)]
      .map(([, target]) => join(dirname(path), target))
      .filter((target) => order.indexOf(folderOf(target)) > order.indexOf(folderOf(path)))
      .map((target) => `${path} → ${target}`),
  );
  expect(wrong).toEqual([]);
  expect(new Set(sources.map(folderOf))).toEqual(new Set(order));
});

const importsIn = (folder) =>
  sources
    .filter((path) => path.startsWith(folder))
    .flatMap((path) =>
      [...read(`sidecar/${path}`).matchAll(/from "(\..*?\.ts)"/g)].map(([, target]) => join(dirname(path), target)),
    );

test("a roll knows of the fleet, and the fleet knows of no roll", () => {
  expect(importsIn("control/roll/")).toContain("control/fleet/state.ts");
  expect(importsIn("control/fleet/").filter((target) => target.startsWith("control/roll/"))).toEqual([]);
});

test.each(["decide", "fleet", "health", "roll"])("control/%s is handed parts, and never the whole state", (folder) => {
  expect(importsIn(`control/${folder}/`)).not.toContain("control/state.ts");
});

test("no file imports itself, by any road", () => {
  const importsOf = (path) =>
    [...read(path).matchAll(/(?:from |import\()"(\.\.?\/.*?\.ts)"/g)].map(([, target]) => join(dirname(path), target));
  const [cleared, cycles] = [new Set(), []];
  function visit(path, road) {
    if (road.includes(path)) cycles.push([...road.slice(road.indexOf(path)), path].join(" → "));
    else if (!cleared.has(path)) for (const target of importsOf(path)) visit(target, [...road, path]);
    cleared.add(path);
  }
  for (const folder of ["sidecar", "njs", "bench"]) {
    const files = readdirSync(packageFile(folder), { recursive: true }).filter((path) => path.endsWith(".ts"));
    for (const path of files) visit(join(folder, path), []);
  }
  expect(cycles).toEqual([]);
});

test("the pure layers touch neither the system nor the clock", () => {
  const pure = sources.filter((path) => layers.slice(0, 3).flat().includes(folderOf(path)));
  const effects = /from "node:(?!net")|Date\.now|Math\.random|process\.|console\./;
  expect(pure.filter((path) => effects.test(read(`sidecar/${path}`)))).toEqual([]);
});

test("the manual names every setting", () => {
  // The error for an unknown key lists the known ones.
  const unknown = { zzzzzz: "1" };
  const providers = ["local", "static", "ec2", "asg"].map((type) => [type, { provider: { type, ...unknown } }]);
  const pools = {
    web: { ...unknown, classes: { pay: unknown }, schedule: [unknown] },
    ...Object.fromEntries(providers),
  };
  const { issues } = configSchema.safeParse({ ...unknown, nginx: unknown, dashboard: unknown, pools }).error;
  const names = issues.flatMap(({ message }) => message.match(/The settings here are (.*)/)?.[1].split(", ") ?? []);
  expect(names).toEqual(expect.arrayContaining(["logLevel", "timerPort", "maxReject", "priority", "days", "subnets"]));
  const manual = read("docs/configuration.md");
  expect(names.filter((name) => !new RegExp(`[\`.]${name}[\`.]`).test(manual))).toEqual([]);
});

test("every link in the manual leads to a file and a heading", () => {
  const pages = [
    "README.md",
    ...readdirSync(packageFile("docs")).flatMap((name) => (name.endsWith(".md") ? `docs/${name}` : [])),
  ];
  const anchorsOf = (page) =>
    [...read(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, "")
        .replaceAll(" ", "-"),
    );
  const broken = pages.flatMap((page) =>
    [...read(page).matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g)].flatMap(([link, file, anchor]) => {
      const target = file ? relative(".", join(dirname(page), file)) : page;
      return existsSync(packageFile(target)) && (!anchor || anchorsOf(target).includes(anchor))
        ? []
        : `${page}: ${link}`;
    }),
  );
  expect(broken).toEqual([]);
});
