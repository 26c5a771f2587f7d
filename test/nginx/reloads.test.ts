import { mkdirSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { parseConfig } from "../../sidecar/config/load.ts";
import { writeFiles } from "../../sidecar/nginx/directory.ts";
import { Publisher } from "../../sidecar/nginx/publisher.ts";
import { reloadWaitSeconds, withReload } from "../../sidecar/nginx/reload-rate.ts";
import { openScratch } from "../support/scratch.ts";

test("under constant change, reloads slow to one in ten seconds, and after a quiet minute one goes at once", () => {
  let reloads = [];
  const times = [];
  for (let now = 0; now <= 100; now++) {
    if (reloadWaitSeconds(reloads, now) > 0) continue;
    reloads = withReload(reloads, now);
    times.push(now);
  }
  expect(times).toEqual([0, 2, 6, 14, 24, 34, 44, 54, 64, 74, 84, 94]);
  expect(reloadWaitSeconds(withReload(reloads, 154), 154)).toBe(2);
});

test("twelve pools' changes share a reload, which has the latest list of each and is not spoilt by a bad one", async (context) => {
  const { folder } = await openScratch(context);
  const names = Array.from({ length: 12 }, (_, index) => `p${index}`);
  const pool = { slots: 1, provider: { type: "static", servers: ["127.0.0.1:1"] } };
  const nginx = { directory: join(folder, "squeeze"), test: "true", reload: `echo >> ${folder}/reloads` };
  const pools = Object.fromEntries(names.map((name) => [name, pool]));
  const publisher = await Publisher.open(parseConfig(JSON.stringify({ nginx, pools }), "squeeze.yaml", {}));
  const change = (name, port) => publisher.schedule(name, { revision: port, addresses: [`127.0.0.1:${port}`] }, false);

  await change("p0", 1);
  const waiting = names.map((name) => change(name, 2));
  await expect(change("p1", "2; evil")).rejects.toThrow();
  await Promise.all([...waiting, change("p0", 3)]);
  expect(readFileSync(join(folder, "reloads"), "utf8")).toBe("\n\n");
  expect(names.map((name) => publisher.routing(name).revision)).toEqual([3, ...Array(11).fill(2)]);
});

test("a write that fails midway, or that nginx refuses, leaves every file as it was", async (context) => {
  const { folder } = await openScratch(context);
  const files = (text) => new Map(["a", "b"].map((name) => [name, text]));
  const contents = () =>
    readdirSync(folder).map((name) => name === "b.draft" || readFileSync(join(folder, name), "utf8"));
  await writeFiles(folder, files("old"));
  await expect(writeFiles(folder, files("new"), () => Promise.reject(new Error("refused")))).rejects.toThrow("refused");
  expect(contents()).toEqual(["old", "old"]);
  mkdirSync(join(folder, "b.draft"));
  await expect(writeFiles(folder, files("new"))).rejects.toThrow();
  expect(contents()).toEqual(["old", "old", true]);
});
