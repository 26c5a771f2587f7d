// The `redis` setting: a URL, or a mapping for what a URL cannot say. docs/redis-setup.md describes both.
import { isIP } from "node:net";
import { z } from "zod";
import { type Address, parseAddress } from "../text/address.ts";
import { InputError } from "../text/errors.ts";
import { parseBoolean, wholeIn } from "../text/values.ts";
import type { Credentials, RedisConfig, TlsConfig } from "./config.ts";
import { field, forms, list, pattern, section } from "./fields.ts";
import { isPair, readCertificates, readPrivateKey, systemRoots } from "./pem.ts";
import { parseRedisUrl } from "./redis-url.ts";

interface Mistake {
  readonly path: string[];
  readonly message: string;
}

/** The message does not repeat the text, which may be a URL with a password. */
function addressWith(defaultPort: number): (text: string) => Address {
  return (text) => {
    try {
      return parseAddress(/:\d+$/.test(text) ? text : `${text}:${defaultPort}`);
    } catch {
      throw new InputError(`must be HOST or HOST:PORT, such as 10.0.0.5:${defaultPort}`);
    }
  };
}

const resolver = field((text) => {
  const address = addressWith(53)(text);
  if (!isIP(address.host)) throw new InputError("must be an IP address, such as 10.0.0.2");
  return address;
});

/** A z.union would bury a mistake inside the mapping under its own "invalid input". */
function textOrMapping<Value>(text: z.ZodType<Value>, mapping: z.ZodType<Value>): z.ZodType<Value> {
  const either = z.unknown();
  forms.set(either, [text, mapping]);
  return either.transform((input, context) => {
    const result = (typeof input === "object" && input !== null ? mapping : text).safeParse(input);
    for (const issue of result.error?.issues ?? []) context.addIssue({ ...issue });
    return result.success ? result.data : z.NEVER;
  });
}

const credentials = { username: field(String).optional(), password: field(String).optional() };

const tls = textOrMapping<TlsConfig | undefined>(
  field((text) => (parseBoolean(text) ? { ca: systemRoots() } : undefined)),
  section({
    ca: field((path) => (path === "system" ? systemRoots() : readCertificates(path))).prefault("system"),
    cert: field(readCertificates).optional(),
    key: field(readPrivateKey).optional(),
    serverName: pattern(/^\w[\w.-]{0,252}$/, "a host name").optional(),
  }),
);

const mapping = section({
  address: field(addressWith(6379)).optional(),
  sentinel: section({
    name: pattern(/^[!-~]{1,200}$/, "the name under which the sentinels monitor Redis, such as mymaster"),
    addresses: list(field(addressWith(26_379)), "10.0.0.5:26379, 10.0.0.6:26379"),
    ...credentials,
  }).optional(),
  cluster: list(field(addressWith(6379)), "10.0.0.5:6379, 10.0.0.6:6379").optional(),
  db: field(wholeIn(0, 1_000_000)).default(0),
  ...credentials,
  tls: tls.optional(),
  resolvers: list(resolver, "10.0.0.2").optional(),
}).transform(({ address, ...rest }, context): RedisConfig => {
  const [first, second] = [address, rest.sentinel?.addresses[0], rest.cluster?.[0]].filter(Boolean);
  if (first && !second) return { ...first, ...rest };
  context.addIssue({ code: "custom", message: "needs exactly one of address, sentinel and cluster" });
  return z.NEVER;
});

export const redisSchema = textOrMapping(field(parseRedisUrl), mapping).transform((redis, context) => {
  const mistake = mistakeIn(redis);
  if (mistake) context.addIssue({ code: "custom", ...mistake });
  return redis;
});

function mistakeIn(redis: RedisConfig): Mistake | undefined {
  const lacksPassword = ({ username, password }: Credentials = {}): boolean => Boolean(username && !password);
  const withoutPassword = "is missing, and a username needs one";
  if (lacksPassword(redis)) return { path: ["password"], message: withoutPassword };
  if (lacksPassword(redis.sentinel)) return { path: ["sentinel", "password"], message: withoutPassword };
  if (redis.cluster && redis.db !== 0) return { path: ["db"], message: "Redis Cluster has only database 0" };
  return redis.tls && mistakeInTls(redis.host, redis.tls);
}

function mistakeInTls(host: string, { cert, key, serverName }: TlsConfig): Mistake | undefined {
  if (isIP(serverName ?? host)) {
    const message = "nginx checks a certificate against a name, not an IP address. Give that name as tls.serverName";
    return { path: ["tls"], message };
  }
  if (!cert !== !key) return { path: ["tls", cert ? "key" : "cert"], message: "is missing: cert and key go together" };
  if (cert && key && !isPair(cert, key)) return { path: ["tls", "key"], message: "is not the key of cert" };
  return undefined;
}
