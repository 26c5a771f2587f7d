import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { z } from "zod";
import { jsonSchemaOf } from "../../sidecar/config/json-schema.ts";
import { parseConfig } from "../../sidecar/config/load.ts";
import { configSchema } from "../../sidecar/config/schema.ts";
import { settingsFile } from "../../sidecar/init/settings.ts";
import { packageFile } from "../../sidecar/package-file.ts";

const path = packageFile("squeeze.schema.json");
const isValid = (text) => z.fromJSONSchema(JSON.parse(readFileSync(path, "utf8"))).safeParse(parse(text)).success;

test("squeeze.schema.json is the loader's schema. After a change, run: npx vitest run json-schema --update", async () => {
  const head = { $schema: "http://json-schema.org/draft-07/schema#", title: "squeeze.yaml" };
  const schema = { ...head, ...jsonSchemaOf(configSchema) };
  expect(schema.properties.pools.additionalProperties.properties.mode.examples).toEqual(["observe", "protect", "full"]);
  const text = JSON.stringify(schema, null, 2).replace(/\[\n[^[{]*?\]/g, (list) => list.replace(/\n */g, " "));
  await expect(`${text}\n`).toMatchFileSnapshot(path);
});

test("what init writes names the schema, and fits it, as the example does", () => {
  const pool = { name: "web", longPolls: [], list: { servers: [{ address: "127.0.0.1:8080", parameters: [] }] } };
  const plan = { bridgePort: 7390, timerPort: 7391, dashboardPort: 7392, pools: [pool] };
  const text = settingsFile(plan, { redis: "redis://127.0.0.1", directory: "/tmp", command: "nginx", given: {} });
  expect(fileURLToPath(text.match(/^# yaml-language-server: \$schema=(\S+)\n/)[1])).toBe(path);
  expect([text, readFileSync(packageFile("squeeze.example.yaml"), "utf8")].map(isValid)).toEqual([true, true]);
});

const ec2 = "type: ec2, region: us-east-1, launchTemplate: web";

test.each([
  ["numbers and booleans", "", `fairness: true, port: 80, provider: { ${ec2}, spot: { onDemand: 2 } }`, true],
  ["Redis as a mapping", "redis: { sentinel: { name: m, addresses: [127.0.0.1] } }", "provider: { type: local }", true],
  ["a misspelt setting", "", "maxWiat: 1s, provider: { type: local }", false],
  ["a misspelt key of Redis", "redis: { adress: 127.0.0.1 }", "provider: { type: local }", false],
  ["another provider's key", "", `port: 80, provider: { ${ec2}, group: web }`, false],
  ["no provider", "", "port: 80", false],
])("the schema and the loader agree on %s", (_, top, pool, isRight) => {
  const text = `${top}\npools: { web: { slots: 10, ${pool} } }`;
  expect(isValid(text)).toBe(isRight);
  const load = expect(() => parseConfig(text, "squeeze.yaml", {}));
  (isRight ? load.not : load).toThrow();
});
