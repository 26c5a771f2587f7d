import { z } from "zod";
import { counterNames, type Report } from "../measure/report.ts";

const amount = z.number().nonnegative();
const range = z.string().regex(/^\d+-\d+$/);

const schema = z.object({
  format: z.literal(1),
  edge: z.string(),
  installation: z.string(),
  life: z.string(),
  sequence: amount,
  clockMs: amount,
  cap: amount,
  share: amount.optional(),
  ceiling: amount,
  inFlight: z.number(),
  open: z.number(),
  revision: amount,
  oldestRevision: amount,
  counters: z.record(z.enum(counterNames), amount),
  spans: z.object({ count: amount, arrivals: amount, ms: amount, squares: amount }),
  histogram: z.record(range, amount),
  listed: amount.optional(),
  stalled: amount.optional(),
  parked: amount.optional(),
  waiting: amount.optional(),
  servers: z
    .record(
      z.string(),
      z.object({
        answered: amount,
        answerMs: amount,
        failed: amount,
        timedOut: amount,
        refused: amount.optional(),
        clientErrors: amount.optional(),
      }),
    )
    .optional(),
  waits: z.object({ count: amount, rejected: amount, ms: amount }).optional(),
  classes: z.record(z.string(), z.object({ offered: amount, rejected: amount, overCap: amount })).optional(),
  byOccupancy: z.record(range, z.object({ count: amount, ms: amount, logMs: amount })).optional(),
  retried: amount.optional(),
  looped: amount.optional(),
  abandoned: amount.optional(),
  limit: z
    .object({
      state: z.enum(["open", "queueing", "closed"]),
      sinceMs: amount.optional(),
      closings: amount,
      slots: amount.optional(),
      slotsEach: amount.optional(),
      proof: z.object({ atMs: amount, offeredRate: amount, completedRate: amount, backlogSeconds: amount }).optional(),
    })
    .optional(),
});

/** Throws on a report that it cannot read: an edge that is ignored might still be routing to a server. */
export function parseReport(json: string): Report {
  const result = schema.safeParse(JSON.parse(json));
  if (result.success) return result.data;
  throw new Error(`an edge's report has an unknown form (at ${result.error.issues[0]?.path.join(".")})`);
}
