// A built copy of Squeeze, run as its users run it. The same code drives each release and today's build.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { packageFile } from "../../sidecar/package-file.ts";

/** Whatever this machine has set, the AWS SDK finds loopback and made-up credentials. */
function environment(env) {
  const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith("AWS_"));
  return {
    ...Object.fromEntries(inherited),
    AWS_ENDPOINT_URL: "http://127.0.0.1:1",
    AWS_ACCESS_KEY_ID: "testing",
    AWS_SECRET_ACCESS_KEY: "testing",
    AWS_CONFIG_FILE: "/dev/null",
    AWS_SHARED_CREDENTIALS_FILE: "/dev/null",
    AWS_EC2_METADATA_DISABLED: "true",
    ...env,
  };
}

export function programIn(checkout) {
  function start(args, { cwd = undefined, env = {} } = {}) {
    const child = spawn(process.execPath, [join(checkout, "dist/squeeze.js"), ...args], { cwd, env: environment(env) });
    const output = { stdout: "", stderr: "" };
    for (const name in output) child[name].setEncoding("utf8").on("data", (text) => (output[name] += text));
    const ended = once(child, "close").then(([code]) => ({ code, ...output }));
    const stop = (signal = "SIGTERM") => {
      child.kill(signal);
      return ended;
    };
    return { ended, output, stop };
  }

  async function json(args, options) {
    const { stdout, stderr } = await start([...args, "--json"], options).ended;
    if (!stdout) throw new Error(`squeeze ${args.join(" ")} printed no JSON: ${stderr}`);
    return JSON.parse(stdout);
  }
  return { start, json, run: (args, options) => start(args, options).ended };
}

export const today = programIn(packageFile("."));
