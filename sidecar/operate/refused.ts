import { readConfigText } from "../config/load.ts";
import { salvageConfig } from "../config/salvage.ts";
import { Link } from "./link.ts";
import { readStatus } from "./read.ts";
import type { Status } from "./status.ts";

/** For a config file that has a mistake. Undefined unless a sidecar has refused one, and so says what is wrong. */
export async function statusAfterRefusal(path: string, only: string | undefined): Promise<Status | undefined> {
  const { redis, pools } = salvageConfig(await readConfigText(path), path, process.env);
  const names = pools.map(({ name }) => name).filter((name) => name === (only ?? name));
  const link = new Link(redis, names, () => pools[0]?.namespace);
  const status = await link.use(readStatus).finally(() => link.close());
  const running = status.pools.filter(({ stale }) => !stale);
  const isRefused = running.some(({ problems }) => problems.some(({ topic }) => topic === "reload"));
  return isRefused ? { ...status, pools: running } : undefined;
}
