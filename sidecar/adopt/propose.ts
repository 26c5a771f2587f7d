// Which provider suits the instances that were found, and what it needs on AWS.

import type { AsgConfig, Ec2Config } from "../config/provider-schema.ts";
import { parseVersion } from "../control/fleet/version.ts";
import { groupBy } from "../group-by.ts";
import { describePool } from "../provider/aws/ec2.ts";
import { countsServers, describeGroup, type GroupCall } from "../provider/aws/group.ts";
import { boundWarnings, rivalWarnings, settingWarnings } from "../provider/aws/group-warnings.ts";
import {
  type Described,
  endingOf,
  groupTag,
  poolTag,
  tagOf,
  templateTag,
  templateVersionTag,
} from "../provider/aws/instances.ts";
import { setupWarnings, volumeWarnings } from "../provider/aws/setup-warnings.ts";
import { flawIn, isSpot, readTemplate, type Template } from "../provider/aws/template.ts";
import { messageOf } from "../text/errors.ts";
import { count } from "../text/format.ts";
import { onDemandCommands, tagCommand, templateCommands } from "./commands.ts";
import { groupPolicy, instancePolicy, type Policy, policyNotes } from "./policy.ts";

export type ProposedProvider = Omit<Ec2Config, "port"> | Omit<AsgConfig, "port">;

export interface Proposal {
  /** Missing while there is no launch template. `commands` then make one. */
  readonly provider?: ProposedProvider;
  readonly commands: readonly string[];
  /** For a Spot template: they make an On-Demand copy, with which Squeeze can buy in both markets. */
  readonly onDemandCommands?: readonly string[];
  readonly policy?: Policy;
  readonly notes: readonly string[];
}

export interface Wishes {
  readonly pool: string;
  readonly region: string;
  readonly flags: readonly string[];
  readonly launchTemplate?: string;
  /** The pool's own, if it has any. */
  readonly bounds?: { readonly min: number; readonly max: number };
}

export function propose(call: GroupCall, instances: readonly Described[], wishes: Wishes): Promise<Proposal> {
  const groups = groupBy(instances, (instance) => tagOf(instance, groupTag));
  if (groups.size > 1) {
    const homes = [...groups].map(([group, members]) => `${idsOf(members)} in ${group ?? "no group"}`);
    throw new Error(`adopt: a pool is one Auto Scaling group or none, but this has ${homes.join("; ")}`);
  }
  const [group] = groups.keys();
  return group ? proposeGroup(call, group, instances, wishes) : proposeInstances(call, instances, wishes);
}

async function proposeGroup(
  call: GroupCall,
  name: string,
  instances: readonly Described[],
  { region, launchTemplate, bounds }: Wishes,
): Promise<Proposal> {
  const provider = { type: "asg", region, group: name } as const;
  const proposal = { provider, commands: [], policy: groupPolicy(provider, instances[0]?.OwnerId) };
  const group = await describeGroup(call, provider).catch(messageOf);
  if (typeof group === "string") return { ...proposal, notes: [`The group was not checked. ${group}`] };
  const others = group.members.filter(({ InstanceId }) => !instances.some((each) => each.InstanceId === InstanceId));
  const notes = [
    others.length > 0 && `The group's other members will get traffic too: ${idsOf(others)}`,
    launchTemplate !== undefined && "--launch-template is ignored, as the group has its own",
    !countsServers(group) && "The group counts its capacity in weights, vCPUs or memory, which full mode refuses",
    ...(await rivalWarnings(call, name)).map((warning) => `Before full mode: ${warning}`),
    ...(bounds ? boundWarnings(name, group, bounds) : []),
    ...settingWarnings(name, group),
    ...volumeWarnings(instances),
  ];
  return { ...proposal, notes: notes.filter((note) => note !== false) };
}

async function proposeInstances(call: GroupCall, instances: readonly Described[], wishes: Wishes): Promise<Proposal> {
  const { pool, region } = wishes;
  const taken = instances.filter((instance) => (tagOf(instance, poolTag) ?? pool) !== pool);
  if (taken.length > 0)
    throw new Error(`adopt: another pool has its tag ${poolTag} on ${idsOf(taken)}. Remove that tag first`);

  const newestFirst = instances.toSorted((a, b) => Number(b.LaunchTime) - Number(a.LaunchTime));
  const model = newestFirst.find((instance) => tagOf(instance, templateTag));
  const name = wishes.launchTemplate ?? (model && tagOf(model, templateTag));
  if (name === undefined)
    return { commands: newestFirst.slice(0, 1).flatMap((newest) => templateCommands(newest, wishes)), notes: [] };

  const running = wishes.launchTemplate === undefined && model ? tagOf(model, templateVersionTag) : undefined;
  const { template, launchTemplateVersion } = await chooseVersion(call, name, running);
  const launchTemplate = parseVersion(template.version ?? "").template ?? name;
  const subnets = [...new Set(instances.flatMap(({ SubnetId }) => SubnetId ?? []))].sort();
  const onDemand = instances.filter(({ InstanceLifecycle }) => InstanceLifecycle !== "spot").length;
  // A template that cannot be read may itself be what asks for Spot.
  const isMixed = onDemand < instances.length && template.data !== undefined && !isSpot(template);
  const provider = {
    type: "ec2",
    region,
    launchTemplate,
    ...(launchTemplateVersion && { launchTemplateVersion }),
    ...(subnets.length > 0 && { subnets }),
    ...(isMixed && { spot: { onDemand } }),
  } as const;

  const untagged = instances.filter((instance) => tagOf(instance, poolTag) !== pool);
  const strangers = (await describePool(call, pool)).filter(
    (tagged) => !endingOf(tagged) && !instances.some(({ InstanceId }) => InstanceId === tagged.InstanceId),
  );
  const unlike = instances.filter((instance) => tagOf(instance, templateTag) !== launchTemplate);
  const flaw = template.data && flawIn(template.data);
  const notes = [
    flaw && `The launch template ${flaw}`,
    ...setupWarnings(template, provider, instances),
    isMixed &&
      `Spot is in use, so the provider keeps ${count(onDemand, "server")} On-Demand, as now, and buys the rest as Spot`,
    Number(launchTemplateVersion) > 0 &&
      `The newest server runs version ${launchTemplateVersion}, which is neither the default nor the latest, so that number is written. Change it before a roll`,
    unlike.length > 0 && `Not launched from this template, and so the first to go: ${idsOf(unlike)}`,
    strangers.length > 0 &&
      `Already tagged ${poolTag}=${pool}, though not in the list: ${idsOf(strangers)}. Those in this VPC will join the pool`,
    ...policyNotes(template, isMixed || isSpot(template)),
  ];
  return {
    provider,
    commands: untagged.length > 0 ? [tagCommand(untagged, wishes)] : [],
    ...(isSpot(template) && {
      onDemandCommands: onDemandCommands(launchTemplate, template.specification.Version, wishes),
    }),
    policy: instancePolicy(provider, pool, instances[0]?.OwnerId, template),
    notes: notes.filter((note) => typeof note === "string"),
  };
}

/** New servers should be like those that run now. $Default or $Latest is preferred, so that a roll needs no edit. */
async function chooseVersion(
  call: GroupCall,
  name: string,
  running: string | undefined,
): Promise<{ template: Template; launchTemplateVersion?: string }> {
  const byDefault = await readTemplate(call, name).catch((error: unknown) => {
    throw new Error(`adopt: cannot read ${name}. Name another with --launch-template. ${messageOf(error)}`);
  });
  if (running === undefined || !byDefault.data || byDefault.specification.Version === running)
    return { template: byDefault };
  const latest = await readTemplate(call, name, "$Latest");
  if (latest.specification.Version === running) return { template: latest, launchTemplateVersion: "$Latest" };
  const exact = await readTemplate(call, name, running).catch(() => undefined);
  return exact ? { template: exact, launchTemplateVersion: running } : { template: byDefault };
}

function idsOf(instances: readonly { readonly InstanceId: string }[]): string {
  return instances.map(({ InstanceId }) => InstanceId).join(", ");
}
