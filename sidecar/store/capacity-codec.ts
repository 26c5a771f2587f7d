// What has been learned of the servers, as it is stored. It stands under `capacity`, and its gist also under the
// fields `serviceRate` and `concurrency`, which are all that an earlier sidecar reads or writes.
import { z } from "zod";
import { estimateOf, optimism } from "../control/capacity/estimate.ts";
import type { Capacity, Load, Measured, Probe, Strain, TypeCapacity } from "../control/capacity/state.ts";
import { measured as amount, type Field, fields, type Time } from "./state-schema.ts";

/** A rate that was learned by other means counts as so many answers, which is little enough to be probed soon. */
const inheritedAnswers = 50;

export function storedCapacity(capacity: Capacity): object {
  const { staleRate, serviceScv, mostOpen, ...rest } = capacity;
  const at = capacity.measured?.at ?? 0;
  const estimate = estimateOf(capacity, at);
  const gist = estimate && {
    serviceRate: { rate: estimate.rate, recent: [estimate.rate], step: { at, rate: estimate.rate } },
    concurrency: {
      cores: estimate.cores,
      isFound: estimate.isMeasured,
      slots: Math.ceil(capacity.slots ?? 4 * estimate.cores + 128),
    },
  };
  return { staleRate, serviceScv, mostOpen, ...gist, capacity: { ...rest, gistRate: estimate?.rate } };
}

export function capacitySchema(time: Time): z.ZodType<Capacity> {
  const load = { rate: amount, inFlight: amount };
  const own = fields<Omit<Capacity, "staleRate" | "serviceScv" | "mostOpen"> & { gistRate?: number }>({
    times: fields<Field<Capacity, "times">>({
      latelySeconds: amount,
      settledSeconds: amount,
      weight: amount,
    }).optional(),
    slowness: z.record(z.string(), amount).optional(),
    types: z
      .record(
        z.string(),
        fields<TypeCapacity>({
          speed: amount,
          timedSeconds: amount,
          capacity: amount,
          hopedCapacity: amount,
          filledAt: time.optional(),
        }),
      )
      .optional(),
    typeNames: z.record(z.string(), z.string()).optional(),
    measured: fields<Measured>({
      rate: amount,
      cores: amount,
      answers: amount,
      at: time,
      answerSeconds: amount,
    }).optional(),
    carrying: fields<Load>(load).optional(),
    carried: fields<Field<Capacity, "carried">>({ ...load, answerSeconds: amount }).optional(),
    strain: fields<Strain>({
      at: time,
      servers: amount,
      poolRate: amount,
      rateBefore: amount,
      fullAt: time,
      grown: fields<Field<Strain, "grown">>({ gain: amount, windows: amount }).optional(),
      isBottleneck: z.boolean().optional(),
    }).optional(),
    probe: fields<Probe>({
      address: z.string(),
      at: time,
      weight: amount,
      most: amount,
      isFirst: z.boolean().optional(),
      seconds: amount,
      answers: amount,
      answerSeconds: amount,
    }).optional(),
    probedAt: z.array(time).optional(),
    slots: amount.optional(),
    gistRate: amount.optional(),
  });
  const stored = z.object({
    capacity: own.optional(),
    serviceRate: z.object({ rate: amount, step: z.object({ at: time }) }).optional(),
    concurrency: z.object({ cores: amount, isFound: z.boolean() }).optional(),
    staleRate: amount.optional(),
    serviceScv: amount.optional(),
    mostOpen: amount.optional(),
  });
  return stored.transform(
    ({ capacity: { gistRate, ...capacity } = {}, serviceRate, concurrency, ...facts }): Capacity => {
      // An earlier sidecar that has led meanwhile carries `capacity` along unread, and has learned on.
      if (!serviceRate?.rate || serviceRate.rate === gistRate) return { ...capacity, ...facts };
      const { rate, step } = serviceRate;
      const { cores = 2, isFound = true } = concurrency ?? {};
      const answerSeconds = cores / rate;
      if (isFound)
        return { ...facts, measured: { rate, cores, answers: inheritedAnswers, at: step.at, answerSeconds } };
      const times = { latelySeconds: answerSeconds, settledSeconds: answerSeconds, weight: 0 };
      return { ...facts, times, carried: { rate: rate / optimism, inFlight: cores, answerSeconds } };
    },
  );
}
