// Compiles the edge (njs/), the pages and the sidecar into dist/.
import { copyFileSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { fileURLToPath } from "node:url";
import { build, transformSync } from "esbuild";

const root = fileURLToPath(new URL("..", import.meta.url));
const { dependencies } = JSON.parse(readFileSync(`${root}package.json`, "utf8"));

// njs's own engine lacks much of modern JavaScript. What esbuild cannot rewrite for it fails here, not in nginx.
const njsSyntax = {
  target: "es2017",
  supported: {
    "nullish-coalescing": true,
    "array-spread": false,
    class: false,
    "default-argument": false,
    destructuring: false,
    "for-of": false,
  },
};
await build({
  absWorkingDir: root,
  entryPoints: ["njs/admit.ts", "njs/report.ts", "njs/bridge.ts"],
  outdir: "dist/njs",
  bundle: true,
  format: "esm",
  ...njsSyntax,
  external: ["fs"],
});
inlineFunctions(`${root}dist/njs/admit.js`, ["enter"]);
deferModule(`${root}dist/njs/report.js`);

/**
 * njs builds each top-level function again for every request, called or not. So each name is replaced with its function,
 * which then costs only the requests that reach it. esbuild has made sure that no local has a top-level name.
 *
 * @param {string} path
 * @param {string[]} kept
 */
function inlineFunctions(path, kept) {
  const bodies = new Map();
  const code = readFileSync(path, "utf8").replace(/^ *\/(\/.*|\*[\s\S]*?\*\/)\n/gm, "");
  const rest = code.replace(/^function (\w+)(\(.*?^\})\n/gms, (whole, name, body) => {
    if (kept.includes(name)) return whole;
    bodies.set(name, body);
    return "";
  });
  const uses = new RegExp(`(?<![\\w."])(${[...bodies.keys()].join("|")})\\b`, "g");
  /** @type {(text: string) => string} */
  const inline = (text) => text.replace(uses, (name) => `(function ${inline(bodies.get(name))})`);
  writeFileSync(path, transformSync(inline(rest), njsSyntax).code);
}

/**
 * Each pool's timers run the top level of every pool's module. Behind a getter, only their own is built.
 *
 * @param {string} path
 */
function deferModule(path) {
  const code = readFileSync(path, "utf8");
  const imports = /^import .*\n/gm;
  const body = code.replace(imports, "").replace(/^export \{\s*(\w+) as default\s*\};/m, "return $1;");
  writeFileSync(path, `${code.match(imports)?.join("")}export default { get lazy() {\n${body}} };\n`);
}

// The dashboard and every report carry their script and style inline, with the notice that uPlot's licence asks for.
const uplotLicence = readFileSync(createRequire(import.meta.url).resolve("uplot/LICENSE"), "utf8");
await build({
  absWorkingDir: root,
  entryPoints: ["dashboard.ts", "report.ts", "page.css"].map((name) => `sidecar/web/browser/${name}`),
  outdir: "dist/web",
  bundle: true,
  minify: true,
  target: "es2022",
  banner: { js: `/* Includes uPlot.\n${uplotLicence.replaceAll("\r", "")}*/` },
});

// Development dependencies, such as @stdlib's 200 small packages, are bundled so that users never install them.
// Commands import their heavy parts lazily, and splitting keeps those out of start-up.
const { metafile } = await build({
  absWorkingDir: root,
  entryPoints: {
    squeeze: "sidecar/cli/main.ts",
    "local-server": "sidecar/provider/local/local-server.ts",
    load: "sidecar/demo/load.ts",
    "replay-worker": "sidecar/simulate/replay-worker.ts",
  },
  outdir: "dist",
  chunkNames: "chunks/[name]-[hash]",
  bundle: true,
  splitting: true,
  format: "esm",
  platform: "node",
  target: "node20",
  external: Object.keys(dependencies),
  // Only the AWS SDK's ES modules can be cut down to the commands that we use.
  mainFields: ["module", "main"],
  metafile: true,
});
// A chunk is named after its contents, so those of earlier builds would pile up and be packed.
for (const name of readdirSync(`${root}dist/chunks`)) {
  if (!(`dist/chunks/${name}` in metafile.outputs)) rmSync(`${root}dist/chunks/${name}`, { force: true });
}
copyFileSync(`${root}node_modules/@aws-sdk/client-ec2/LICENSE`, `${root}dist/aws-sdk-licence.txt`);
