// The releases that today's build is held to. Each wrote its own folder of fixtures: see record.ts.
import { resolve } from "node:path";
import { packageFile } from "../../sidecar/package-file.ts";
import { programIn } from "./program.ts";

function release(number, features) {
  const checkout = process.env[`RELEASE_${number}`];
  return {
    name: `release ${number}`,
    fixture: (path) => packageFile(`test/fixtures/release-${number}/${path}`),
    /** Only where the environment names a built checkout. */
    program: checkout ? programIn(resolve(checkout)) : undefined,
    ...features,
  };
}

/** Oldest first. With `hasFleet`, its site also has the pools of fleet.ts. */
export const releases = [release(1, { hasFleet: false }), release(2, { hasFleet: true })];

/** Its site has all that the earlier ones had. */
export const latest = releases.at(-1);
