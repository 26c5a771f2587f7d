import { type SettingName, settingNames } from "../config/settings-schema.ts";
import type { Settings } from "../model/settings.ts";
import { type Answer, describeAnswer, verdictJson } from "../simulate/answer.ts";
import { conclude } from "../simulate/conclusion.ts";
import { contendersOf, type Entry, simulatedPolicies } from "../simulate/contenders.ts";
import { knownCapacity, policyCautions, timelineCsv, trafficCautions } from "../simulate/describe.ts";
import { inferFrom } from "../simulate/evidence.ts";
import { mainGuesses } from "../simulate/guesses.ts";
import { replayAll } from "../simulate/parallel.ts";
import { simulate } from "../simulate/simulate.ts";
import { estimateSpot } from "../simulate/spot.ts";
import { type SpotTerms, usualSpotTerms } from "../simulate/spot-terms.ts";
import { withVerdictRow } from "../simulate/tables.ts";
import { mostServers, verdictOn, verdictSettings } from "../simulate/verdict.ts";
import { daySeconds } from "../text/duration.ts";
import { InputError } from "../text/errors.ts";
import { isoTime, quantity } from "../text/format.ts";
import { spanOf } from "../traffic/span.ts";
import { renderReport, titleFor } from "../web/report.ts";
import { flagName } from "./flags.ts";
import { checkOutputs, writeOutput } from "./output-file.ts";
import { progressBar } from "./progress.ts";
import { assumed, describeAssumed, fixedSettingsFrom, type SettingFlags } from "./setting-flags.ts";
import { askedSpan, readTrafficFrom, type SpanFlags, type TrafficFlags } from "./traffic-flags.ts";

export interface SimulateFlags extends Omit<SettingFlags, "timezone" | "policy">, TrafficFlags, SpanFlags {
  readonly policy?: readonly Entry[];
  readonly servers?: number;
  readonly arrivalScv?: number;
  readonly serviceScv?: number;
  readonly prepaid?: number;
  readonly spotDiscount?: number;
  readonly onDemand?: number;
  readonly spotGroups?: number;
  readonly reclaims?: number;
  readonly timeline?: string;
  readonly html?: string;
  readonly json?: boolean;
}

/** The controller decides every minute. */
const mostDays = 800;

export async function compare(paths: readonly string[], { policy: asked, ...flags }: SimulateFlags): Promise<void> {
  const given = { ...settingsOf(flags), prepaid: flags.prepaid };
  const spotTerms = spotTermsOf(flags);
  checkOutputs({ "--timeline": flags.timeline, "--html": flags.html }, paths);
  const trace = await readTrafficFrom(paths, flags);
  const { serviceRate, arrivalScv, serviceScv, peakedness, notes: inferences } = inferFrom(trace, flags, given);
  const settings = { ...given, serviceRate: serviceRate ?? given.serviceRate };
  const scenario = { ...spanOf(trace, askedSpan(flags)), peakedness, serviceScv };
  if (scenario.toAt - scenario.fromAt > mostDays * daySeconds) {
    throw new InputError(`A simulation covers ${mostDays} days at most. Pick them with --from and --to`);
  }

  const entries = asked ?? simulatedPolicies.map((policy) => ({ name: policy, policy }));
  const contenders = contendersOf(entries, settings, flags.revenue !== undefined);
  const bar = progressBar(process.stderr, Date.now);
  const own = contenders.map((each) => each.settings).filter(({ policy }) => policy !== "clairvoyant");
  const runs = [verdictSettings(settings, flags), ...own];
  const replayed = await replayAll(scenario, runs, (done) =>
    bar.announce(`Simulating, ${done} of ${runs.length} done`),
  );
  const simulation = simulate(scenario, contenders, settings, replayed);
  const verdict = verdictOn(scenario, settings, flags, replayed);
  const spot = spotTerms && estimateSpot(scenario, verdict, spotTerms);
  bar.clear();

  const isGuess = (name: SettingName): boolean => name !== "policy" && (name !== "serviceRate" || !serviceRate);
  const defaults = assumed(flags, settings, settingNames.filter(isGuess));
  // The verdict has its own revenue and max, and the notes on the policies give theirs.
  const { revenue: _revenue, max: _max, ...shared } = defaults;
  const premises = [...trace.notes, ...inferences, ...trafficCautions(scenario, simulation)];
  const shown = withVerdictRow(simulation, verdict);
  const answer: Answer = {
    verdict,
    conclusion: conclude(verdict, scenario.toAt - scenario.fromAt, flags.scale),
    spot,
    guesses: mainGuesses(flags, settings, serviceRate !== undefined),
    simulation: shown,
    policyNotes: policyCautions(scenario, shown, settings, verdict, "as in the verdict"),
    notes: [...premises, knownCapacity, describeAssumed(shared)].filter(Boolean),
  };
  if (flags.timeline) writeOutput(flags.timeline, timelineCsv(simulation));
  if (flags.html) writeOutput(flags.html, renderReport(answer, titleFor(paths)));
  if (!flags.json) {
    console.log(describeAnswer(answer));
    return;
  }
  const saving = `In results, saving is the profit above always-on, which runs --max ${settings.max} servers.`;
  const document = {
    from: isoTime(simulation.fromAt),
    to: isoTime(simulation.toAt),
    unknownSeconds: simulation.unknownSeconds,
    skippedLines: trace.skippedLines,
    serviceRate: settings.serviceRate,
    arrivalScv,
    peakedness,
    verdict: verdictJson(answer),
    results: simulation.results.map(({ timeline, slices, ...result }) => result),
    assumed: defaults,
    notes: [...premises, saving, ...policyCautions(scenario, simulation, settings, verdict, "on the flags")],
  };
  console.log(JSON.stringify(document, null, 2));
}

function spotTermsOf(flags: SimulateFlags): SpotTerms | undefined {
  const { spotDiscount: discount, prepaid = 0 } = flags;
  if (discount === undefined) {
    const stray = (["onDemand", "spotGroups", "reclaims"] as const).find((name) => flags[name] !== undefined);
    if (stray) throw new InputError(`${flagName(stray)}: is about Spot, so it needs --spot-discount`);
    return undefined;
  }
  return {
    discount,
    onDemandServers: flags.onDemand ?? Math.max(prepaid, usualSpotTerms.onDemandServers),
    groups: flags.spotGroups ?? usualSpotTerms.groups,
    reclaimsPerDay: flags.reclaims ?? usualSpotTerms.reclaimsPerDay,
  };
}

function settingsOf(flags: SettingFlags): Settings {
  const settings = fixedSettingsFrom(flags);
  if (settings.max <= mostServers) return settings;
  throw new InputError(`--max: a simulation runs ${quantity(mostServers)} servers at most`);
}
