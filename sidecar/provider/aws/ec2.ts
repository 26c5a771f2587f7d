// A pool of plain EC2 instances: those in its VPC that have its tag.

import { createHash } from "node:crypto";
import type { Ec2Config } from "../../config/provider-schema.ts";
import type { LaunchRequest } from "../../control/fleet/state.ts";
import { parseVersion } from "../../control/fleet/version.ts";
import type { Instance, Listing } from "../../control/observation.ts";
import { messageOf } from "../../text/errors.ts";
import { type Provider, ProviderError } from "../provider.ts";
import { type Call, connect } from "./connection.ts";
import {
  crashedAmong,
  type Described,
  describeByIds,
  describeInstances,
  endingOf,
  endingsOf,
  groupTag,
  identified,
  lagSeconds,
  poolTag,
  tagOf,
  toInstance,
} from "./instances.ts";
import { launchableOf, type MarketOptions, watchMarket } from "./market.ts";
import { Network } from "./network.ts";
import { isCuredByNextOffer, offerParameters, offersOf } from "./offers.ts";
import { setupWarnings } from "./setup-warnings.ts";
import { readTemplate, type Template, unreadTemplate } from "./template.ts";

const tokensKept = 100;

/** A pool that is not resized needs no template, so `resizes` decides whether a listing reads it. */
export function ec2Provider(pool: string, config: Ec2Config, resizes: boolean, options: MarketOptions = {}): Provider {
  const aws = connect(config.region, options);
  const network = new Network();
  const withMarket = watchMarket(aws, config.region, options);
  /** EC2 lists each instance with its launch's token, which proves that it is ours even if the reply was lost. */
  let tokens: readonly string[] = [];
  /** Whoever starts one of these again, it is not Squeeze, so its token no longer speaks for it. */
  const stopped = new Set<string>();
  let lastTemplate: Template | undefined;

  async function list(call: Call): Promise<Listing> {
    const tagged = await describePool(call, pool);
    for (const { InstanceId, State } of tagged) if (State?.Name?.startsWith("stop")) stopped.add(InstanceId);
    const running = tagged.filter((instance) => !endingOf(instance));
    const { warnings = [], ...launching } = resizes ? await describeLaunching(call) : {};
    const subnets = config.subnets ?? (lastTemplate?.data && subnetsOf(lastTemplate.data));
    if (subnets) await network.locate(call, subnets, parseVersion(lastTemplate?.version ?? "").template, running);

    const inside = tagged.filter((instance) => !network.isOutside(instance));
    const serving = inside.filter((instance) => !endingOf(instance));
    const amiss = resizes ? setupWarnings(lastTemplate, config, serving) : [];
    const listing = {
      instances: running.map(listed),
      ended: endingsOf(tagged),
      crashed: crashedAmong(tagged),
      lagSeconds,
      zones: config.subnets,
      ...launching,
      warnings: [...new Set(inside.flatMap(warningsOf)), ...network.warnings(running), ...amiss, ...warnings],
    };
    return withMarket(listing, tagged, launchableOf(config, lastTemplate));
  }

  function listed(instance: Described): Instance {
    const isOwn = tokens.includes(instance.ClientToken ?? "") && !stopped.has(instance.InstanceId);
    return {
      ...toInstance(instance, config.port),
      origin: isOwn ? undefined : network.isOutside(instance) ? "foreign" : "tag",
      ...(tagOf(instance, groupTag) && { protected: true }),
    };
  }

  /** A template that cannot be read now is no reason to stop following the servers. */
  async function describeLaunching(call: Call): Promise<Partial<Listing>> {
    const template = await readTemplate(call, config.launchTemplate, config.launchTemplateVersion).catch(messageOf);
    if (typeof template !== "string") lastTemplate = template;
    const always = { offers: offersOf(config, lastTemplate), choosesVersion: true };
    if (typeof template === "string") return { ...always, warnings: [template] };
    const { version, data } = template;
    return { ...always, version, image: data?.ImageId, warnings: data ? [] : [unreadTemplate] };
  }

  async function launch(call: Call, request: LaunchRequest): Promise<Instance[]> {
    // Tokens are shared by the whole account, and have 64 characters at most.
    const ClientToken = createHash("sha256").update(`${pool}/${request.token}`).digest("hex");
    if (!tokens.includes(ClientToken)) tokens = [...tokens.slice(-tokensKept), ClientToken];
    // Read again, so that a new version is both picked up and checked.
    const version = request.version ? parseVersion(request.version).number : config.launchTemplateVersion;
    const template = await readTemplate(call, config.launchTemplate, version);
    const parameters = offerParameters(pool, config, template, request);
    const whole = { ...parameters, MinCount: 1, MaxCount: request.count, ClientToken };
    const launched = await call
      .change("ec2:RunInstances", async (sending) =>
        identified((await call.ec2.runInstances(whole, sending)).Instances),
      )
      .catch((error: ProviderError) => {
        throw isCuredByNextOffer(error, config, request.offer) ? new ProviderError("capacity", error.message) : error;
      });
    network.noteLaunch(launched);
    return launched.map((instance) => ({ ...toInstance(instance, config.port), version: template.version }));
  }

  async function terminate(call: Call, id: string): Promise<void> {
    // The tag may have been taken off since the last listing, to keep this very instance.
    const instance = (await describeByIds(call, [id])).get(id);
    if (!instance) return;
    if (tagOf(instance, poolTag) !== pool) {
      throw new ProviderError("refused", `${id} is not tagged ${poolTag}=${pool}, so it is left running`);
    }
    if (endingOf(instance)) return;
    if (listed(instance).origin === "foreign") throw new ProviderError("protected", `${id} is outside the pool's VPC`);
    if (tagOf(instance, groupTag)) throw new ProviderError("protected", `${id} belongs to an Auto Scaling group`);
    await call.change("ec2:TerminateInstances", (sending) =>
      call.ec2.terminateInstances({ InstanceIds: [id] }, sending),
    );
  }

  return {
    list: () => aws.run(list),
    launch: (request, permit) => aws.run((call) => launch(call, request), permit),
    terminate: (id, permit) => aws.run((call) => terminate(call, id), permit),
    close: async () => aws.close(),
  };
}

export async function describePool(call: Call, pool: string): Promise<Described[]> {
  const found = await describeInstances(call, { Name: `tag:${poolTag}`, Values: [pool] });
  // The filter is only a request. The tag on what comes back is what counts.
  return found.filter((instance) => tagOf(instance, poolTag) === pool);
}

function subnetsOf({ NetworkInterfaces = [] }: NonNullable<Template["data"]>): string[] {
  return NetworkInterfaces.flatMap(({ SubnetId }) => SubnetId ?? []);
}

function warningsOf(instance: Described): string[] {
  if (instance.State?.Name === "stopped") {
    return [
      `${instance.InstanceId} is stopped, so it is out of the pool, but its volumes are still billed. Start it or terminate it`,
    ];
  }
  const group = tagOf(instance, groupTag);
  if (!group || endingOf(instance)) return [];
  return [`Tagged servers belong to the Auto Scaling group ${group}, so they are never released. Use the asg provider`];
}
