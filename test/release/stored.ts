// What a release left behind, as text that can be put back: its files, its Redis keys and its instances.
// Paths and ports are kept as {{names}}, and times are moved to the present when they are read.
import { mkdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { installationOf } from "../../sidecar/nginx/directory.ts";
import { fill, openHost, startBackends } from "./deployment.ts";
import { filesIn } from "./interface.ts";

const pairs = (list) => Object.fromEntries(list.flatMap((item, index) => (index % 2 ? [] : [[item, list[index + 1]]])));

const redisTypes = {
  string: { read: (redis, key) => redis.get(key), write: (batch, key, text) => batch.set(key, text) },
  hash: { read: (redis, key) => redis.hgetall(key), write: (batch, key, hash) => batch.hset(key, hash) },
  zset: {
    read: async (redis, key) => pairs(await redis.zrange(key, 0, -1, "WITHSCORES")),
    write: (batch, key, scores) => batch.zadd(key, ...Object.entries(scores).flatMap((pair) => pair.reverse())),
  },
  stream: {
    read: async (redis, key) => (await redis.xrange(key, "-", "+")).map(([id, list]) => ({ id, fields: pairs(list) })),
    write: (batch, key, entries) =>
      entries.map(({ id, fields }) => batch.xadd(key, id, ...Object.entries(fields).flat())),
  },
};

export async function dumpRedis(redis) {
  const keys = {};
  for (const key of (await redis.keys("*")).sort()) {
    const [type, lifeMs] = [await redis.type(key), await redis.pttl(key)];
    keys[key] = { type, value: await redisTypes[type]?.read(redis, key), ...(lifeMs > 0 && { lifeMs }) };
  }
  return keys;
}

async function restoreRedis(redis, keys) {
  const batch = redis.multi();
  for (const [key, { type, value, lifeMs }] of Object.entries(keys)) {
    redisTypes[type].write(batch, key, value);
    // A status's age is read from its time to live. The extra keeps it fresh on a machine that stalls.
    if (lifeMs) batch.pexpire(key, lifeMs + 300_000);
  }
  for (const [error] of await batch.exec()) if (error) throw error;
}

/** Moves every time within two days of `fromAt`, be it in seconds, milliseconds or ISO 8601. A launch's token stays. */
function shiftTimes(text, fromAt, seconds) {
  const shiftNumber = (digits) => {
    const scale = 10 ** (digits.length - 10);
    return Math.abs(digits / scale - fromAt) < 172_800 ? Number(digits) + seconds * scale : digits;
  };
  const shiftDate = (iso) => new Date(Date.parse(`${iso}Z`) + seconds * 1000).toISOString().slice(0, 19);
  return text
    .replace(/(?<![\w.]|token\\":\\")(\d{13}|\d{10})\b/g, shiftNumber)
    .replace(/\d{4}-\d\d-\d\dT[\d:]{8}/g, shiftDate);
}

/** The release's deployment as it was when its sidecar was killed, at most a minute ago. No nginx runs yet. */
export async function restore(scratch, { fixture }) {
  const { recordedAt } = JSON.parse(readFileSync(fixture("stored/cloud.json"), "utf8"));
  // The history is kept by the minute.
  const seconds = Math.floor((Date.now() / 1000 - recordedAt) / 60) * 60;
  const read = (file, values) =>
    fill(shiftTimes(readFileSync(fixture(`stored/${file}`), "utf8"), recordedAt, seconds), values);

  const backends = await startBackends(scratch);
  const { cloud, redis } = backends;
  const { instances, launches, templateVersion = cloud.templateVersion } = JSON.parse(read("cloud.json", {}));
  cloud.templateVersion = templateVersion;
  for (const { healthy, ...instance } of instances) (await cloud.add(instance)).machine.healthy = healthy;
  const withId = (id) => cloud.instances.find((instance) => instance.id === id);
  cloud.launches.push(...launches.map(({ query, ids }) => ({ query, instances: ids.map(withId) })));

  async function addHost(edge, token) {
    const host = await openHost(scratch, backends, edge);
    Object.assign(host.values, { token, installation: installationOf(token) });
    for (const file of filesIn(fixture("stored/host"))) {
      mkdirSync(dirname(join(host.home, file)), { recursive: true });
      host.write(file, read(`host/${file}`, host.values));
    }
    return host;
  }
  const host = await addHost("edge-one", "1".repeat(32));
  const document = (name) => JSON.parse(read(`${name}.json`, host.values));
  const keys = document("redis");
  await restoreRedis(redis, keys);
  return { ...backends, host, keys, document, addHost };
}
