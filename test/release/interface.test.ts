// Programs and configs written against an earlier release keep working. Adding is free; removing or retyping fails here.
import { expect, test } from "vitest";
import { openScratch } from "../support/scratch.ts";
import { commandFacts, missingFrom, reportFacts, settingFacts } from "./interface.ts";
import { today } from "./program.ts";
import { releases } from "./releases.ts";

test("every released command and flag is still there", async () => {
  expect(missingFrom(await commandFacts(today), "commands")).toEqual([]);
});

test.for(releases)("every setting of $name is accepted, with each of its choices", async (release, context) => {
  const facts = await settingFacts(release, today, (await openScratch(context)).folder);
  expect(missingFrom(facts, "settings", [release]), facts.join("\n")).toEqual([]);
});

test("plan, inspect, forecast and simulate give every released JSON field, with its type", async (context) => {
  expect(missingFrom(await reportFacts(today, (await openScratch(context)).folder), "reports")).toEqual([]);
});
