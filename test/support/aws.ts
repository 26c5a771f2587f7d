import { setTimeout as sleep } from "node:timers/promises";
import { parseConfig } from "../../sidecar/config/load.ts";
import { openProvider } from "../../sidecar/provider/open.ts";
import { startFakeEc2 } from "./fake-ec2.ts";
import { openScratch } from "./scratch.ts";

export const ec2 = { type: "ec2", region: "us-east-1", launchTemplate: "lt-0123456789abcdef0" };
export const asg = { type: "asg", region: "us-east-1", group: "web-group" };

export function sandboxAt(endpoint) {
  return { endpoint, credentials: { accessKeyId: "testing", secretAccessKey: "testing" } };
}

/** A config file with one pool. JSON is YAML. */
export function configText(pool, name = "web") {
  const priced = { mode: "full", revenue: 0.000017, serverCost: 0.17, serviceRate: 28.571, slots: 5, max: 10 };
  return JSON.stringify({ pools: { [name]: { ...priced, healthPath: "/healthz", ...pool } } });
}

export function poolFrom(pool, name = "web") {
  return parseConfig(configText(pool, name), "squeeze.yaml", {}).pools[0];
}

/** The fake endpoint, and a provider that talks to it. */
export async function openCloud(context, providerConfig, { timeoutSeconds = undefined, ...written } = {}) {
  const scratch = await openScratch(context);
  const cloud = await startFakeEc2(scratch);
  const pool = poolFrom({ provider: providerConfig, port: cloud.port, ...written });
  /** Another provider, as a restarted sidecar would have. */
  async function reopen(config = pool) {
    const provider = await openProvider(config, { sandbox: sandboxAt(cloud.endpoint), timeoutSeconds });
    scratch.atEnd(() => provider.close());
    return provider;
  }
  /** Instances that have been in the pool for a day. */
  function seed(count, properties = {}) {
    const isGroup = providerConfig.type === "asg";
    if (isGroup) cloud.group.desired += count;
    const ours = isGroup ? { lifecycle: "InService" } : { tags: { "squeeze:pool": "web" } };
    return cloud.launch(count, {
      ...ours,
      version: cloud.templateVersion,
      launchedMs: Date.now() - 86_400_000,
      ...properties,
    });
  }
  return { scratch, cloud, pool, provider: await reopen(), reopen, seed };
}

/** The first listing of which `holds` is true. What is read in the background shows only in a later one. */
export async function listingWhere(provider, holds) {
  // Vitest's own polling would move a fake clock.
  for (const end = performance.now() + 30_000; performance.now() < end; await sleep(20)) {
    const listing = await provider.list();
    if (holds(listing)) return listing;
  }
  throw new Error(`No listing came of which this holds: ${holds}`);
}

export function idsOf(instances) {
  return instances.map(({ id }) => id).sort();
}

/** The error that a call ends in. */
export function failureOf(call) {
  return call.then(
    () => Promise.reject(new Error("The call succeeded")),
    ({ kind, message }) => ({ kind, message }),
  );
}
