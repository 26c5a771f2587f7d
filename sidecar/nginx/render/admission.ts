// How a pool's settings shape its admission: the constants of the njs bundles, and the directives that go with them.
import { nginxId, type PoolConfig } from "../../config/config.ts";
import { defaultClass } from "../../model/classes.ts";
import { classMaps } from "./classes.ts";
import type { Site } from "./site.ts";

export const tickMs = 250;
/** A reply of unknown length keeps its slot for 2.25 to 2.5 s. */
const graceTicks = 10;
const fairnessTiers = 5;
/** A client shares its count with one in 500 of the others. */
const buckets = 500;

/** njs/constants.d.ts describes them. */
export function admissionConstants(pool: PoolConfig, site: Site | undefined): Record<string, unknown> {
  const id = nginxId(pool.name);
  const isEnforced = pool.mode !== "observe";
  const classes = [{ name: defaultClass, rank: 0 }, ...(pool.settings.classes ?? [])];
  const lowest = Math.min(...classes.map(({ rank }) => rank));
  const topRank = Math.max(...classes.map(({ rank }) => rank)) - lowest;
  const hasClasses = (pool.classRules?.length ?? 0) > 0;
  const tiers = isFair(pool) ? fairnessTiers : 1;
  const isRanked = hasClasses && isEnforced && topRank > 0;
  const longPolls = longPollsOf(pool, site);
  const isAuto = pool.settings.learnsSlots === true;
  return {
    ENFORCE: isEnforced,
    AUTO: isAuto,
    CAP_KEY: isAuto ? "limit" : "cap",
    PASSES_HANG_UPS: isEnforced && passesHangUps(pool, site),
    REJECT_STATUS: pool.rejectStatus,
    RETRY_AFTER: String(Math.ceil(pool.retryAfterSeconds)),
    TICK_MS: tickMs,
    GRACE_TICKS: graceTicks,
    STREAMS: pool.streams ?? "auto",
    LONG_POLLS: longPolls,
    HAS_LONG_POLLS: longPolls.length > 0,
    MAX_WAIT_MS: maxWaitMs(pool),
    FAIR: isFair(pool),
    CLIENT: `squeeze_key_${id}`,
    HAS_CLASSES: hasClasses,
    CLASS: `squeeze_class_${id}`,
    RANKS: Object.fromEntries(classes.map(({ name, rank }) => [name, rank - lowest])),
    RANKED: isRanked,
    ORDERED: isRanked || maxWaitMs(pool) > 0,
    SHADOWS: hasClasses && !isEnforced,
    TIERS: tiers,
    LEVELS: tiers * (topRank + 1),
  };
}

/** For the http block. `salt` keeps a client from choosing a key that shares another's count. */
export function admissionMaps(pool: PoolConfig, salt: string): string {
  const id = nginxId(pool.name);
  const maps = [classMaps(pool)];
  if (isFair(pool)) {
    const { clientKey } = pool;
    if (clientKey)
      maps.push(`map ${clientKey} $squeeze_who_${id} {\n    "" $remote_addr;\n    default ${clientKey};\n}`);
    maps.push(
      hashed(`${salt} ${clientKey ? `$squeeze_who_${id}` : "$binary_remote_addr"}`, `$squeeze_key_${id}`, "client:"),
    );
  }
  return maps.join("\n");
}

/** Sets `variable` to one of a fixed set of names. nginx hashes far faster than njs, and njs never sees the text. */
export function hashed(text: string, variable: string, prefix: string): string {
  const parts = Array.from(
    { length: buckets },
    (_, at) => `${at < buckets - 1 ? `${100 / buckets}%` : "*"} ${prefix}${at};`,
  );
  const lines = Array.from(
    { length: buckets / 10 },
    (_, row) => `    ${parts.slice(10 * row, 10 * row + 10).join(" ")}\n`,
  );
  return `split_clients "${text}" ${variable} {\n${lines.join("")}}`;
}

/** For a location of the early way in, after the test for a reject. */
export function deferral(pool: PoolConfig): string {
  if (pool.mode === "observe") return "";
  const id = nginxId(pool.name);
  return `# A request that is to wait for its body or a slot does so in js_content. A later "if" must not take it from there.
if ($squeeze_slot_${id} = deferred) {
    set $squeeze_slot_${id} $squeeze_held;
    js_content squeeze_pool_${id}.more.wait;
    break;
}`;
}

/** For a proxying location of these pools. Where they differ, hang-ups reach the servers as they do in plain nginx. */
export function hangUps(pools: readonly PoolConfig[], site: Site | undefined): string {
  if (pools.some((pool) => passesHangUps(pool, site))) return "";
  return `
# A server works on when its client hangs up, so the slot must stay taken until the server answers.
proxy_ignore_client_abort on;
fastcgi_ignore_client_abort on;`;
}

/** Only an exact cap is worth departing from plain nginx for, and not where a hang-up is how a long poll ends. */
function passesHangUps(pool: PoolConfig, site: Site | undefined): boolean {
  return pool.mode === "observe" || pool.settings.learnsSlots === true || longPollsOf(pool, site).length > 0;
}

/** The types of reply that the hook sees. They apply to the user's own sub_filter rules too, which observe must not. */
export function hookTypes(pools: readonly PoolConfig[], site: Site | undefined): string {
  if (site?.hasSubFilters === false) return "sub_filter_types *;";
  if (site && pools.some(({ mode }) => mode === "observe")) return "sub_filter_types application/grpc;";
  return "sub_filter_types text/event-stream application/grpc application/grpc+proto;";
}

function maxWaitMs({ mode, settings }: PoolConfig): number {
  return mode === "observe" ? 0 : Math.ceil((settings.maxWaitSeconds ?? 0) * 1000);
}

/** No slot is kept idle for fairness, so it can only order those that wait. */
function isFair(pool: PoolConfig): boolean {
  return pool.fairness === true && maxWaitMs(pool) > 0;
}

function longPollsOf(pool: PoolConfig, site: Site | undefined): { path: string; isGuess: boolean }[] {
  const mayGuess = site !== undefined && pool.streams !== "busy" && Object.hasOwn(site.longPolls, pool.name);
  return [
    ...(pool.longPolls ?? []).map((path) => ({ path, isGuess: false })),
    ...((mayGuess && site.longPolls[pool.name]) || []).map((path) => ({ path, isGuess: true })),
  ];
}
