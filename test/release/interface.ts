// A release's interface as a list of facts, one a line, such as "json plan: curve[].servers is number".
// A later release must show every fact of an earlier one, and may show more.
import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { packageFile } from "../../sidecar/package-file.ts";
import { makeCertificates } from "../support/certificates.ts";
import { inTurn } from "../support/edge-clients.ts";
import { writeTraffic } from "./deployment.ts";
import { releases } from "./releases.ts";

export const sorted = (facts) => [...new Set(facts.flat(Number.POSITIVE_INFINITY))].sort();

/** The recorded facts of one kind that `facts` lacks, each after the name of its release. */
export function missingFrom(facts, kind, promised = releases) {
  return promised.flatMap(({ name, fixture }) => {
    const recorded = readFileSync(fixture(`interface/${kind}.txt`), "utf8").match(/.+/g);
    return recorded.filter((fact) => !facts.includes(fact)).map((fact) => `${name}, ${fact}`);
  });
}

/** The path and the type of every value in a document. */
export function fieldsOf(label, value, path = "") {
  if (Array.isArray(value)) {
    return [`${label}: ${path} is a list`, value.map((item) => fieldsOf(label, item, `${path}[]`))];
  }
  if (value === null || typeof value !== "object")
    return `${label}: ${path} is ${value === null ? null : typeof value}`;
  return Object.entries(value).map(([name, part]) => fieldsOf(label, part, path ? `${path}.${name}` : name));
}

/** Every command, its arguments, and each flag with whether it takes a value. */
export async function commandFacts(program) {
  const help = async (...words) => (await program.run([...words, "--help"])).stdout;
  const factsIn = (command, text) => {
    const operands = text.match(/^Usage: .*/)[0].replace(/ \[(options|command)\]/g, "");
    const flags = [...text.matchAll(/^ {2}(?:(-\w), )?(--[\w-]+)( [<[])?/gm)].flatMap(([, short, long, value]) =>
      [short ?? [], long].flat().map((flag) => `flag: ${command} ${flag}${value ? " VALUE" : ""}`),
    );
    return [`command: ${command}`, operands.match(/[<[]/) ? `command: ${command} ARGUMENT` : [], flags];
  };
  const top = await help();
  const names = top.split("Commands:")[1].match(/(?<=^ {2})(?!help)\w+/gm);
  const each = await inTurn(names.length, 2, async (index) =>
    factsIn(`squeeze ${names[index]}`, await help(names[index])),
  );
  return sorted([factsIn("squeeze", top), each]);
}

/** The fields of the commands that need no nginx. */
export async function reportFacts(program, folder) {
  const traffic = writeTraffic(folder, 72, 3600);
  const commands = [
    ["plan", "--rate", "300", "--max", "5"],
    ["plan", "--rate", "300", "--billing", "hour", "--teardown", "5m"],
    ["inspect", traffic],
    ["inspect", packageFile("test/fixtures/traffic/alb.log")],
    ["forecast", traffic],
    ["simulate", traffic, "--policy", "optimal"],
  ];
  const facts = async (args) => fieldsOf(`json ${args[0]}`, await program.json(args));
  return sorted(await inTurn(commands.length, 2, (index) => facts(commands[index])));
}

/** Which of the configs that use every setting are accepted. A mistake in one exits 2, and a closed Redis port 1. */
export async function settingFacts({ fixture }, program, folder) {
  const { ca, cert, key } = (await makeCertificates(folder)).files;
  const env = { SECRET: "secret", CA: ca, CERT: cert, KEY: key };
  const files = readdirSync(fixture("input")).filter((name) => name.endsWith(".yaml"));
  const facts = async (name) => {
    const { code, stderr } = await program.run(["status", "--config", fixture(`input/${name}`)], { env });
    return `settings: ${name} ${code === 2 ? stderr : "is accepted"}`;
  };
  return sorted(await inTurn(files.length, 2, (index) => facts(files[index])));
}

export function filesIn(folder) {
  return readdirSync(folder, { recursive: true }).filter((name) => statSync(join(folder, name)).isFile());
}

/** The files that a config may include, and the variables that they declare for `init`'s patch. */
export function includeFacts(host) {
  const includes = filesIn(join(host.home, "squeeze")).filter((name) => /^(shop\/)?[\w-]+\.conf$/.test(name));
  const declared = includes.flatMap((name) => host.read(`squeeze/${name}`).match(/(?<=^js_var )\$squeeze_\w+/gm) ?? []);
  const ofUsers = declared.filter((name) => /^\$squeeze_(next|pool|limit_rate|nowhere)$/.test(name));
  return sorted([includes.map((name) => `include: ${name}`), ofUsers.map((name) => `variable: ${name}`)]);
}
