import { hostname } from "node:os";
import { z } from "zod";
import { InputError } from "../text/errors.ts";
import { defaultRedisUrl, logLevels, mostPools, nginxId } from "./config.ts";
import { dashboardSchema } from "./dashboard-schema.ts";
import { choice, field, pattern, section } from "./fields.ts";
import { poolSchema } from "./pool-schema.ts";
import { port } from "./provider-schema.ts";
import { redisSchema } from "./redis-schema.ts";

const nginx = section({
  directory: field(String).default("/etc/nginx/squeeze").describe("where Squeeze writes the files that nginx includes"),
  test: field(String).default("nginx -q -t").describe("the command that tests nginx's config"),
  reload: field(String).default("nginx -s reload").describe("the command that reloads nginx"),
  bridgePort: port.default(7390).describe("a loopback port on which nginx passes its counters to Redis"),
  timerPort: port.default(7391).describe("a loopback port for nginx's own timers"),
  edge: pattern(/^[\w.-]{1,100}$/, "a name of letters, digits, dots and hyphens")
    .default(hostname())
    .describe("this nginx's name among the pool's"),
}).refine(({ bridgePort, timerPort }) => bridgePort !== timerPort, {
  path: ["timerPort"],
  error: "must differ from bridgePort",
});

const pools = z
  .record(z.string(), poolSchema, { error: "must name at least one pool, with its settings indented below it" })
  .transform((byName, context) => {
    const names = Object.keys(byName);
    const complain = (path: string[], message: string): void => context.addIssue({ code: "custom", path, message });
    if (names.length === 0 || names.length > mostPools) complain([], `must name from 1 to ${mostPools} pools`);
    for (const name of names) {
      // The name goes into nginx variables, file names, Redis keys and an EC2 tag filter.
      if (!/^[a-z][\w-]{0,23}$/i.test(name))
        complain([name], 'a name is a letter, then up to 23 letters, digits, "-" or "_"');
      const twin = names.find((other) => nginxId(other) === nginxId(name));
      if (twin !== name) complain([name], `nginx cannot tell this name from ${twin}`);
    }
    return Object.entries(byName).map(([name, pool]) => ({ name, ...pool }));
  });

/** The URL is a secret, so the complaint does not quote it. */
function parseWebhook(text: string): string {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url?.protocol === "https:" || url?.protocol === "http:") return url.href;
  throw new InputError("must be a URL that starts with https:// or http://");
}

export const configSchema = section({
  redis: redisSchema.prefault(defaultRedisUrl).describe("a redis:// or rediss:// URL, or a mapping"),
  namespace: pattern(/^[a-z\d][\w.-]{0,63}$/i, "a name of up to 64 letters, digits, dots and hyphens")
    .optional()
    .describe("keeps this installation's keys apart from others in the same Redis"),
  nginx: nginx.prefault({}),
  dashboard: dashboardSchema,
  logLevel: choice(logLevels).default("info").describe("the least severe messages that are logged"),
  webhook: field(parseWebhook).optional().describe("a URL to which events are posted"),
  pools,
}).transform(({ namespace, ...config }) => ({
  ...config,
  pools: config.pools.map((pool) => ({ ...pool, namespace })),
}));
