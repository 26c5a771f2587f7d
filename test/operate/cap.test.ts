import { expect, test } from "vitest";
import { openSlots } from "../../sidecar/model/settings.ts";
import { capStatus } from "../../sidecar/operate/cap.ts";
import { describeLimit } from "../../sidecar/operate/wording.ts";

const auto = { learnsSlots: true, slots: openSlots };
const noon = Date.parse("2026-03-02T12:00:00Z");
const proof = { atMs: noon, offeredRate: 115, completedRate: 28, backlogSeconds: 6.2 };
const edge = (state, cap, more = {}) => ({ cap, ceiling: 20_000, limit: { state, ...more } });
const [open, closed] = [edge("open", 20_000), edge("closed", 12, { sinceMs: noon, proof })];

function said(reports, mode = "protect") {
  return describeLimit({ ...capStatus(20_000, reports, auto), edges: reports, mode }, (time) => time.slice(11, 16));
}

test("the cap stays a number, and counts as one only while it holds requests back", () => {
  expect(capStatus(20, [], { slots: 10 })).toEqual({ cap: 20, hasCap: true });
  expect(capStatus(20_000, [], auto)).toEqual({ cap: 20_000, hasCap: false });
  expect(capStatus(24, [open], { ...auto, slots: 12 })).toMatchObject({ cap: 20_000, hasCap: false });
  expect(capStatus(20_000, [closed, closed, open], auto)).toMatchObject({ cap: 24, hasCap: true });
});

test("one sentence says whether it is in force, since when and why", () => {
  expect(said([open])).toBe("No cap is in force, as no overload has been proven");
  expect(said([edge("queueing", 9, { sinceMs: noon })])).toMatch(
    /^A cap of 9 has been making requests wait since 12:00/,
  );
  expect(said([closed, closed, open])).toBe(
    "A cap of 24 on 2 of 3 edges has been rejecting the overflow since 12:00, when 230 requests a second came, the servers answered 56, and 6s of work had piled up",
  );
});

test("observe mode says when it would have closed, also once that is over", () => {
  expect(said([closed], "observe")).toMatch(
    /^A cap of 12 would have been rejecting the overflow since 12:00, when 115/,
  );
  const reopened = edge("open", 20_000, { sinceMs: noon + 300_000, proof });
  expect(said([reopened], "observe")).toMatch(/since 12:05; it would last have closed at 12:00, when 115/);
});
