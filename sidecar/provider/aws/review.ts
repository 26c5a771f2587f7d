// What would go wrong in a pool's group or template once Squeeze resizes it. Nothing is changed.
import type { PoolConfig } from "../../config/config.ts";
import type { AsgConfig, Ec2Config } from "../../config/provider-schema.ts";
import type { AwsOptions } from "./connection.ts";
import { describePool } from "./ec2.ts";
import { connectGroups, describeGroup, type GroupCall } from "./group.ts";
import { boundWarnings, rivalWarnings, settingWarnings } from "./group-warnings.ts";
import { describeByIds, endingOf } from "./instances.ts";
import { setupWarnings, volumeWarnings } from "./setup-warnings.ts";
import { readTemplate } from "./template.ts";

/** Never throws. What cannot be read is passed over, since `checkPermissions` tells of that. */
export async function reviewSetup(pool: PoolConfig, options: AwsOptions = {}): Promise<string[]> {
  const { provider } = pool;
  if (provider.type !== "ec2" && provider.type !== "asg") return [];
  const aws = connectGroups(provider.region, options);
  return aws
    .run((call) => (provider.type === "ec2" ? reviewEc2(call, pool, provider) : reviewGroup(call, pool, provider)))
    .catch(() => [])
    .finally(() => aws.close());
}

async function reviewEc2(call: GroupCall, { name }: PoolConfig, config: Ec2Config): Promise<string[]> {
  const template = await readTemplate(call, config.launchTemplate, config.launchTemplateVersion).catch(() => undefined);
  const running = (await describePool(call, name)).filter((instance) => !endingOf(instance));
  return setupWarnings(template, config, running);
}

async function reviewGroup(call: GroupCall, pool: PoolConfig, config: AsgConfig): Promise<string[]> {
  const group = await describeGroup(call, config);
  const ids = group.members.map(({ InstanceId }) => InstanceId);
  return [
    ...(await rivalWarnings(call, config.group, () => [])),
    ...(pool.priced ? boundWarnings(config.group, group, pool.settings) : []),
    ...settingWarnings(config.group, group),
    ...volumeWarnings([...(await describeByIds(call, ids)).values()]),
  ];
}
