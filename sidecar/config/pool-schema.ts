import { z } from "zod";
import { defaultSettings, type Settings } from "../model/settings.ts";
import { sizingRules } from "../policy/policies.ts";
import { daySeconds, durationIn } from "../text/duration.ts";
import { wholeIn } from "../text/values.ts";
import { admissionFields, admissionOf } from "./admission-schema.ts";
import { classesField, classRulesOf, rankedClasses } from "./classes-schema.ts";
import type { PoolConfig } from "./config.ts";
import { choice, field, flag, hints, section } from "./fields.ts";
import { healthFields, healthOf } from "./health-schema.ts";
import { needsPort, providerFields, providerKeys, providerOf } from "./provider-schema.ts";
import { scheduleField, scheduleMistake } from "./schedule-schema.ts";
import { conflictIn, type SettingName, settingNames, settingsByName, withGiven } from "./settings-schema.ts";

const settingFields = Object.fromEntries(
  settingNames.map((name) => {
    const { parse, help, words } = settingsByName[name];
    return [name, field<unknown>(parse).register(hints, { words }).describe(help).optional()];
  }),
) as Record<SettingName, z.ZodOptional<z.ZodType<unknown, string>>>;

const written = section(
  {
    mode: choice(["observe", "protect", "full"])
      .default("observe")
      .describe("observe only counts and advises, protect also caps, and full also resizes"),
    ...providerFields,
    ...healthFields,
    ...admissionFields,
    ...settingFields,
    maxOpen: field(wholeIn(1, 100_000_000)).optional().describe("WebSockets and streams that one server may carry"),
    probes: flag.optional().describe("whether one server may be filled with real requests, to measure it"),
    maxAge: field(durationIn(3600, 3650 * daySeconds))
      .optional()
      .describe("an older server is replaced, such as 14d"),
    prepaid: field(wholeIn(0, 1_000_000))
      .optional()
      .describe("On-Demand servers that are paid for whether they run or not"),
    classes: classesField,
    schedule: scheduleField,
  },
  Object.fromEntries(providerKeys.map((key) => [key, "provider"])),
);
type Written = z.output<typeof written>;

/** The paper can take teardown to be instant. A real server needs time to drain before its next hour starts. */
const defaults: Settings = { ...defaultSettings, teardownSeconds: 300, revenue: 0 };

export const poolSchema = written.transform((pool, context): Omit<PoolConfig, "name"> => {
  // A pool that is only counted or capped needs no prices. Without them no policy runs.
  const priced = pool.mode === "full" || pool.revenue !== undefined || pool.serverCost !== undefined;
  // Whoever does not know a server's rate has not vouched for two cores either.
  const cores = pool.cores ?? (pool.serviceRate === "auto" || pool.slots === "auto" ? "auto" : undefined);
  const given = withGiven(defaults, { ...pool, cores });
  const settings = {
    ...given,
    classes: rankedClasses(pool.classes, given.revenue),
    schedule: pool.schedule,
    maxOpen: pool.maxOpen,
    probes: pool.probes,
    maxAgeSeconds: pool.maxAge,
    prepaid: pool.prepaid,
    ...(pool.provider.type === "ec2" && {
      onDemandServers: pool.provider.spot?.onDemand,
      choosesTypes: pool.provider.cheapestType,
    }),
  };
  const mistake = mistakeIn(pool, settings, priced);
  if (mistake) {
    context.addIssue({ code: "custom", path: mistake.name.split("."), message: mistake.problem });
    return z.NEVER;
  }
  const admission = { ...admissionOf(pool), classRules: classRulesOf(pool.classes) };
  return { mode: pool.mode, settings, priced, health: healthOf(pool), provider: providerOf(pool), ...admission };
});

function mistakeIn(pool: Written, settings: Settings, priced: boolean): { name: string; problem: string } | undefined {
  const needed: readonly SettingName[] = priced ? ["slots", "serviceRate", "serverCost", "max"] : ["slots"];
  const missing = needed.find((name) => pool[name] === undefined);
  if (missing)
    return {
      name: missing,
      problem: `is missing, and Squeeze will not guess it. Give the ${settingsByName[missing].help}`,
    };
  if (priced && pool.revenue === undefined && pool.maxReject === undefined) {
    const choice = `Give the ${settingsByName.revenue.help}, or a limit such as "maxReject: 0.001"`;
    return { name: "revenue", problem: `is missing, and Squeeze will not guess it. ${choice}` };
  }
  if (priced && pool.revenue === undefined && settings.policy in sizingRules) {
    return {
      name: "revenue",
      problem: `is missing, and ${settings.policy} needs it. Only adaptive can go by maxReject`,
    };
  }
  if (pool.provider.type === "static" && pool.mode === "full") {
    return { name: "mode", problem: "a static pool cannot be resized. Use protect or observe" };
  }
  if (pool.port === undefined && needsPort(pool)) {
    return { name: "port", problem: "is missing. Give the port that the servers listen on" };
  }
  return purchaseMistake(pool, settings) ?? scheduleMistake(settings) ?? conflictIn(settings, true);
}

function purchaseMistake(pool: Written, { max }: Settings): { name: string; problem: string } | undefined {
  const { provider } = pool;
  if (pool.serverCost === "auto" && provider.type !== "ec2" && provider.type !== "asg") {
    const problem = `"auto" reads AWS's prices, which a ${provider.type} pool has none of. Give the dollars per server-hour`;
    return { name: "serverCost", problem };
  }
  if (provider.type !== "ec2") return undefined;
  const { spot, cheapestType, instanceTypes = [], onDemandFallback } = provider;
  if (cheapestType && instanceTypes.length < 2) {
    return { name: "provider.cheapestType", problem: "needs two or more instanceTypes to choose from" };
  }
  if (cheapestType && typeof pool.serviceRate === "number") {
    const problem = 'one number cannot hold for the unequal types that cheapestType allows. Write "auto"';
    return { name: "serviceRate", problem };
  }
  if (spot && spot.onDemand > max) {
    return { name: "provider.spot.onDemand", problem: `${spot.onDemand} is above max, which is ${max}` };
  }
  if (spot && onDemandFallback === false) {
    const problem = 'cannot be false with "spot", which always falls back to On-Demand. Remove one of the two';
    return { name: "provider.onDemandFallback", problem };
  }
  return undefined;
}
