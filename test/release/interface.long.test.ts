import { describe, test } from "vitest";
import { openScratch } from "../support/scratch.ts";
import { missingFrom } from "./interface.ts";
import { liveFacts, loadFacts } from "./live-interface.ts";
import { today } from "./program.ts";
import { latest } from "./releases.ts";

describe.concurrent("the released interface", { timeout: 360_000 }, () => {
  test("a new installation has the includes, routes, metrics, Redis keys, log fields and JSON", async (context) => {
    const missing = (facts) => missingFrom(facts, "live");
    const facts = await liveFacts(await openScratch(context), latest, today, (seen) => missing(seen).length === 0);
    context.expect(missing(facts)).toEqual([]);
  });

  test("calibrate and demo give the JSON fields", async (context) => {
    context.expect(missingFrom(await loadFacts(await openScratch(context), today), "load")).toEqual([]);
  });
});
