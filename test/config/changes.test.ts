import { expect, test } from "vitest";
import { defaultConfigPath } from "../../sidecar/cli/config-flag.ts";
import { changedIdentity, describeChange } from "../../sidecar/config/changes.ts";
import { parseConfig } from "../../sidecar/config/load.ts";
import { salvageConfig } from "../../sidecar/config/salvage.ts";
import { digestOf } from "../../sidecar/nginx/directory.ts";
import { hasSameProvider } from "../../sidecar/run/reload.ts";
import { configText, ec2, poolFrom } from "../support/aws.ts";

const text = `redis: redis://:hunter2@127.0.0.1:7000
pools:
  web:
    slots: 4
    provider: { type: static, servers: ["127.0.0.1:8080"] }
`;
const parse = (yaml) => parseConfig(yaml, "squeeze.yaml", {});

test("a change names the settings and not their values", () => {
  const next = text.replace("hunter2", "letmein").replace("slots: 4", "slots: 4\n    mode: protect\n    maxWait: 2s");
  expect(describeChange(parse(text), parse(next), "web")).toBe(
    "The config was reloaded, with a change to mode (observe to protect), maxWait, redis",
  );
  expect(describeChange(parse(text), parse(text), "web")).toBeUndefined();
  expect(changedIdentity(parse(text), parse(next))).toBeUndefined();
  expect(changedIdentity(parse(text), parse(`namespace: staging\n${text}`))).toBe("namespace");
});

test("a change to how servers are bought is named as it is written", () => {
  const priced = { port: 80, provider: ec2 };
  const next = { port: 80, serverCost: "auto", maxAge: "7d", prepaid: 1, provider: { ...ec2, spot: { onDemand: 1 } } };
  const names = describeChange(parse(configText(priced)), parse(configText(next)), "web").split("a change to ")[1];
  expect(names.split(", ").sort()).toEqual(["maxAge", "prepaid", "provider", "serverCost"]);
});

test("a provider is opened anew when the pool starts to read prices, and not for a written one", () => {
  const [before, ...after] = [0.1, 0.2, "auto"].map((serverCost) => poolFrom({ port: 80, provider: ec2, serverCost }));
  expect(after.map((pool) => hasSameProvider(before, pool))).toEqual([true, false]);
});

test("a digest ignores comments, and differs with a password or a host", () => {
  const digest = digestOf(parse(text), "a");
  expect(digestOf(parse(`# Managed\n${text}`), "a")).toBe(digest);
  expect([digestOf(parse(text.replace("hunter2", "letmein")), "a"), digestOf(parse(text), "b")]).not.toContain(digest);
});

test.for(["slots: many", "slots: [4", "slots 4"])("a file with %s still says where its pools are", (line) => {
  const { redis, pools } = salvageConfig(text.replace("slots: 4", line), "squeeze.yaml", {});
  expect([redis.port, pools[0].name]).toEqual([7000, "web"]);
});

test("the installed config is used unless this folder has one", () => {
  const among = (...paths) => defaultConfigPath((path) => paths.includes(path));
  const installed = "/etc/squeeze/squeeze.yaml";
  expect([among(installed), among(installed, "squeeze.yaml"), among()]).toEqual([
    installed,
    "squeeze.yaml",
    "squeeze.yaml",
  ]);
});
