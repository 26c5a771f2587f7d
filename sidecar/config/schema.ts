import { hostname } from "node:os";
import { z } from "zod";
import { InputError } from "../text/errors.ts";
import { parseChoice } from "../text/values.ts";
import { defaultRedisUrl, logLevels, mostPools, nginxId } from "./config.ts";
import { dashboardSchema } from "./dashboard-schema.ts";
import { field, pattern, section } from "./fields.ts";
import { poolSchema } from "./pool-schema.ts";
import { port } from "./provider-schema.ts";
import { redisSchema } from "./redis-schema.ts";

const nginx = section({
  directory: field(String).default("/etc/nginx/squeeze"),
  test: field(String).default("nginx -q -t"),
  reload: field(String).default("nginx -s reload"),
  bridgePort: port.default(7390),
  timerPort: port.default(7391),
  edge: pattern(/^[\w.-]{1,100}$/, "a name of letters, digits, dots and hyphens").default(hostname()),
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
  redis: redisSchema.prefault(defaultRedisUrl),
  namespace: pattern(/^[a-z\d][\w.-]{0,63}$/i, "a name of up to 64 letters, digits, dots and hyphens").optional(),
  nginx: nginx.prefault({}),
  dashboard: dashboardSchema,
  logLevel: field((text) => parseChoice(text, logLevels)).default("info"),
  webhook: field(parseWebhook).optional(),
  pools,
}).transform(({ namespace, ...config }) => ({
  ...config,
  pools: config.pools.map((pool) => ({ ...pool, namespace })),
}));
