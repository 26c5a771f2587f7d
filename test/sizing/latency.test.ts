import { expect, test } from "vitest";
import { percentile, run, seedsWith, total, workers } from "./site.ts";

test.for([{}, { serviceRate: "20", slots: "10" }])("maxLatency is kept by what is measured, with %o", (lines) => {
  const { between, sizes } = run(
    16,
    6,
    { ...workers(2, 0.2), balancing: "least_conn;", rate: 60 },
    { ...lines, maxLatency: "260ms" },
  );
  expect(percentile(between(11), 0.95)).toBeLessThan(0.3);
  expect(Math.max(...sizes(8))).toBeLessThanOrEqual(12);
  expect(total(between(11), "lost")).toBe(0);
});

const saturating = { ...workers(2, 0.2), balancing: "least_conn;", rate: 60 };

test("a goal that was given up while the queue passed for work is taken up again, in 3 of 4 seeds", () => {
  const isMet = (seed) => {
    const { between, said } = run(9, 6, saturating, { maxLatency: "260ms", boot: "5s" }, { seed });
    return !said(4).includes("no number of servers") && percentile(between(6), 0.95) < 0.28;
  };
  expect(seedsWith(4, isMet)).toBeGreaterThanOrEqual(3);
});

test("chance misses of a goal that is only just within reach add no servers", () => {
  const { sizes } = run(2, 6, saturating, { maxLatency: "260ms", epoch: "2s", boot: "1s" });
  expect(Math.max(...sizes(1.3))).toBeLessThanOrEqual(12);
});
