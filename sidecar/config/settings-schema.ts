// The one list of settings. YAML keys and command-line flags are both made from it.
import { openSlots, type Settings } from "../model/settings.ts";
import { policyNames } from "../policy/policies.ts";
import { daySeconds, durationIn, formatDuration } from "../text/duration.ts";
import { numberIn, parseChoice, parseTimezone, wholeIn } from "../text/values.ts";

/** The settings that may be "auto", and the field that says so. */
export const learnedFlags = {
  serviceRate: "learnsServiceRate",
  slots: "learnsSlots",
  cores: "learnsCores",
  serverCost: "readsPrices",
} as const;
type Learnable = keyof typeof learnedFlags;
export const learnableNames = Object.keys(learnedFlags) as Learnable[];

interface Setting<Field extends keyof Settings = keyof Settings> {
  readonly field: Field;
  readonly help: string;
  /** The words that it may be, for an editor to offer. */
  readonly words?: readonly string[];
  /** Throws an InputError that says what is wrong with the text. */
  parse(text: string): Settings[Field] | (Field extends Learnable ? "auto" : never);
}

export const largestPool = 10_000_000;

const money = numberIn(0, 1e9);

function setting<Field extends keyof Settings>(field: Field, parse: Setting<Field>["parse"], help: string): Setting {
  return { field, parse, help, words: field in learnedFlags ? ["auto"] : undefined };
}

function oneOf<Field extends "billing" | "policy" | "targetLoad">(
  field: Field,
  words: readonly Settings[Field][],
  help: string,
): Setting {
  return { field, parse: (text) => parseChoice(text, words), help, words };
}

function orAuto(parse: (text: string) => number): (text: string) => number | "auto" {
  return (text) => (text.trim() === "auto" ? "auto" : parse(text));
}

/** By the name that users write: `serverCost` in YAML, `--server-cost` as a flag. */
export const settingsByName = {
  serviceRate: setting(
    "serviceRate",
    orAuto(numberIn(0.001, 1e7)),
    'requests/s that one saturated server completes, or "auto"',
  ),
  slots: setting("slots", orAuto(wholeIn(1, 1_000_000)), 'requests that one server may hold at once, or "auto"'),
  cores: setting(
    "cores",
    orAuto(wholeIn(1, 1_000_000)),
    'requests that one server works on without slowing down, or "auto"',
  ),
  revenue: setting("revenue", money, "dollars earned per served request"),
  serverCost: setting("serverCost", orAuto(money), 'dollars per server-hour, or "auto"'),
  penalty: setting("penalty", money, "dollars lost per rejected request, on top of its revenue"),
  launchCost: setting("launchCost", money, "dollars per server added"),
  releaseCost: setting("releaseCost", money, "dollars per server released"),
  boot: setting("bootSeconds", durationIn(0, daySeconds), "time from launch to serving"),
  teardown: setting("teardownSeconds", durationIn(0, 3000), "worst-case time to drain and stop a server"),
  drain: setting("drainSeconds", durationIn(0, daySeconds), "longest wait for a leaving server's requests"),
  epoch: setting("epochSeconds", durationIn(1, daySeconds), "time between the decisions of optimal, qed and grassmann"),
  season: setting("seasonSeconds", durationIn(2, 7 * daySeconds), "period with which traffic repeats"),
  billing: oneOf("billing", ["second", "hour"], "second or hour"),
  min: setting("min", wholeIn(0, largestPool), "fewest servers"),
  max: setting("max", wholeIn(1, largestPool), "most servers"),
  maxShrink: setting("maxShrink", numberIn(0, 1), "share of the pool that may leave in a minute"),
  maxReject: setting("maxReject", numberIn(1e-6, 0.5), "share of requests that adaptive may reject, such as 0.001"),
  maxLatency: setting("maxLatencySeconds", durationIn(0.001, 3600), "goal for the 95th percentile of response times"),
  maxWait: setting("maxWaitSeconds", durationIn(0, 60), "longest that a request waits for a slot in a full pool"),
  timezone: setting("timezone", parseTimezone, "the pool's time zone, such as Europe/Tallinn"),
  policy: oneOf("policy", policyNames, policyNames.join(", ")),
  target: setting(
    "target",
    numberIn(0.01, 1),
    "utilisation that hpa (0.8), target-tracking and predictive (0.5) aim for",
  ),
  targetLoad: oneOf("targetLoad", ["admitted", "offered"], "the load that they measure: admitted or offered"),
} as const;

export type SettingName = keyof typeof settingsByName;
export const settingNames = Object.keys(settingsByName) as SettingName[];

/** Values that have been through their parsers, by name. */
export type GivenSettings = Partial<Record<SettingName, unknown>>;

export function withGiven(defaults: Settings, given: GivenSettings): Settings {
  const names = settingNames.filter((name) => given[name] !== undefined);
  const values = Object.fromEntries(names.map((name) => [settingsByName[name].field, given[name]]));
  for (const name of learnableNames.filter((candidate) => given[candidate] !== undefined)) {
    values[learnedFlags[name]] = given[name] === "auto";
    if (given[name] === "auto") values[name] = name === "slots" ? openSlots : defaults[name];
  }
  return { ...defaults, ...values };
}

/**
 * Rules that span two settings. The first one broken is returned, with the setting to blame.
 * `isOwnPolicy` says that no policy but the settings' own will run, as in a real pool.
 */
export function conflictIn(
  settings: Settings,
  isOwnPolicy = false,
): { name: SettingName; problem: string } | undefined {
  const { min, max, epochSeconds, seasonSeconds } = settings;
  if (min > max) return { name: "min", problem: `${min} is above max, which is ${max}` };
  // Its forecast keeps no figure for each epoch of the season.
  if (isOwnPolicy && settings.policy === "adaptive") return undefined;
  const epochs = seasonSeconds / epochSeconds;
  if (Math.abs(epochs - Math.round(epochs)) > 1e-9 || epochs > 2016) {
    const [season, epoch] = [formatDuration(seasonSeconds), formatDuration(epochSeconds)];
    const rule = `${epoch} must divide the season (${season}) into 1 to 2,016 equal parts`;
    return { name: "epoch", problem: `${rule}. Change the epoch or the season` };
  }
  return undefined;
}

/** A setting's value as the user would write it. Undefined for one that is not set. */
export function showSetting(name: SettingName, settings: Settings): string | undefined {
  const { field } = settingsByName[name];
  const isLearned = learnableNames.some((learnable) => learnable === name && settings[learnedFlags[learnable]]);
  const value = isLearned ? "auto" : settings[field];
  if (value === undefined) return undefined;
  return field.endsWith("Seconds") ? formatDuration(Number(value)) : String(value);
}
