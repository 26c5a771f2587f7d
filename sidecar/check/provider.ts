// A pool's servers, and the permissions with which it is listed and resized.
import type { PoolConfig } from "../config/config.ts";
import { healthyAmong } from "../health/check.ts";
import { readManifest } from "../nginx/directory.ts";
import { openProvider } from "../provider/open.ts";
import { messageOf } from "../text/errors.ts";
import { count } from "../text/format.ts";
import { type Finding, verdicts } from "./finding.ts";

/** Of a larger pool, these stand for the rest. */
const mostChecked = 200;

export async function checkProvider(pool: PoolConfig, directory: string): Promise<Finding[]> {
  const { type } = pool.provider;
  if (type === "local") return [verdicts("servers", pool.name).skipped("The sidecar starts them itself")];
  if (type === "static") return checkServers(pool, []);
  const manifest = await readManifest(directory).catch(() => undefined);
  return [
    ...(await checkAws(pool)),
    ...(await checkSetup(pool)),
    ...checkPrepaid(pool),
    ...(await checkServers(pool, manifest?.routing[pool.name]?.addresses ?? [])),
  ];
}

async function checkAws(pool: PoolConfig): Promise<Finding[]> {
  const { ok, warning, failed, skipped } = verdicts("aws", pool.name);
  const { checkPermissions } = await import("../provider/aws/permissions.ts");
  const fix = `Give this host credentials with the policy in docs/iam/${pool.provider.type}.json. See docs/aws.md`;
  return (await checkPermissions(pool)).map(({ action, ok: isAllowed, message, loss }) => {
    if (isAllowed) return ok(`${action} is allowed`);
    const text = message.includes(action) ? message : `${action}: ${message}`;
    if (isAllowed === undefined) return skipped(text);
    return loss ? warning(`${text}. ${loss}`, fix) : failed(text, fix);
  });
}

/** Until Squeeze resizes a pool, its group is meant to resize itself, and its template is not used. */
async function checkSetup(pool: PoolConfig): Promise<Finding[]> {
  const { ok, warning } = verdicts("aws", pool.name);
  const { reviewSetup } = await import("../provider/aws/review.ts");
  return (await reviewSetup(pool)).map((text) =>
    pool.mode === "full" ? warning(text, "See docs/aws.md") : ok(`To mend before full mode: ${text}`),
  );
}

function checkPrepaid({ name, settings: { prepaid = 0, onDemandServers } }: PoolConfig): Finding[] {
  if (onDemandServers === undefined || prepaid <= onDemandServers) return [];
  const problem = `prepaid is ${prepaid}, but spot.onDemand is ${onDemandServers}. Reservations do not cover Spot, so some are paid for and not used`;
  return [verdicts("aws", name).warning(problem, `Raise spot.onDemand to ${prepaid}`)];
}

/** `routed` has the addresses in nginx's list that a cloud provider should know of. */
async function checkServers(pool: PoolConfig, routed: readonly string[]): Promise<Finding[]> {
  const { warning, failed } = verdicts("servers", pool.name);
  // In observe mode a provider can only read.
  const provider = await openProvider({ ...pool, mode: "observe" });
  const listing = await provider.list().catch(messageOf);
  await provider.close();
  if (typeof listing === "string") return [failed(`They cannot be listed: ${listing}`, "Correct the pool's provider")];

  // An instance outside the pool's network is not even checked, unless nginx already routes to it.
  const addresses = listing.instances.flatMap(({ address, origin }) =>
    address === undefined || (origin === "foreign" && !routed.includes(address)) ? [] : address,
  );
  const advice = pool.provider.type === "static" ? "Correct the name, or its DNS" : "See docs/aws.md";
  const warnings = (listing.warnings ?? []).map((text) => warning(text, advice));
  const handOver =
    pool.provider.type === "ec2"
      ? `Tag your instances squeeze:pool=${pool.name}, and check the region and port. See docs/aws.md`
      : "Check the provider's group and region, and the pool's port";
  const unlisted = routed.filter((address) => !addresses.includes(address));
  const strays = await healthyAmong(unlisted.slice(0, mostChecked), pool.health);
  const findings =
    strays.length > 0
      ? [failed(`nginx routes to ${strays.join(", ")}, which the provider does not list`, handOver)]
      : [];
  if (addresses.length > 0)
    return [...findings, await checkHealthOf(addresses.slice(0, mostChecked), pool), ...warnings];
  return strays.length > 0
    ? findings
    : [(pool.mode === "full" ? warning : failed)("The pool has no servers", handOver), ...warnings];
}

async function checkHealthOf(addresses: readonly string[], pool: PoolConfig): Promise<Finding> {
  const { ok, warning, failed } = verdicts("servers", pool.name);
  const healthy = await healthyAmong(addresses, pool.health);
  const failing = addresses.filter((address) => !healthy.includes(address));
  if (failing.length === 0) return ok(`${count(addresses.length, "server")} checked, and healthy`);

  const { path } = pool.health;
  const symptom = path ? `No 2xx or 3xx reply to ${path} came from` : "No connection could be made to";
  const fix = `Start them, let this host reach them, or correct ${path ? "healthPath and healthHost" : "their addresses"}`;
  return (failing.length < addresses.length ? warning : failed)(`${symptom} ${failing.join(", ")}`, fix);
}
