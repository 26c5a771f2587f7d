import { type PoolConfig, readsCatalog } from "../config/config.ts";
import type { AwsOptions } from "./aws/connection.ts";
import { localProvider, ownAddress } from "./local/local.ts";
import { type Provider, readOnly } from "./provider.ts";
import { staticProvider } from "./static.ts";

/** The AWS SDK takes most of a second to import, so only a pool that needs it does. */
export async function openProvider(pool: PoolConfig, aws: AwsOptions = {}): Promise<Provider> {
  const { name, provider, settings } = pool;
  const resizes = pool.mode === "full";
  const guarded = (cloud: Provider): Provider => (resizes ? cloud : readOnly(cloud));
  const options = { ...aws, readsCatalog: readsCatalog(pool) };
  switch (provider.type) {
    case "local":
      return localProvider(settings, provider.host && (await ownAddress(provider.host)));
    case "static":
      return staticProvider(provider.servers);
    case "ec2":
      return guarded((await import("./aws/ec2.ts")).ec2Provider(name, provider, resizes, options));
    case "asg":
      return guarded((await import("./aws/asg.ts")).asgProvider(provider, resizes, options));
  }
}
