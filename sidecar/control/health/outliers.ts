// Finds the servers that real requests show to be bad. Each is judged only against its peers over the same seconds,
// so a fault that all of them share, such as the database's, makes no outlier.
import { canonicalAddress } from "../../text/address.ts";
import { ejectionOf, isReady, type Server } from "../fleet/server.ts";
import {
  accumulate,
  addTo,
  emptyTally,
  errorEvidence,
  peersFaultShare,
  proof,
  shortfallEvidence,
  type Tally,
} from "./evidence.ts";
import type { ListRules } from "./list.ts";
import { noRequests, type RequestSample, type ServerSample } from "./requests.ts";
import type { Outlier, Verdicts } from "./state.ts";

/** Of one server since it last joined. */
interface Track {
  readonly since: number;
  readonly lately: Tally;
  /** Its good answers over the last minutes, against the average server's. Weights and hashes make these differ. */
  readonly usual: number;
  readonly ofErrors: number;
  readonly ofShortfall: number;
  /** How many of the pool's requests were stalled before its shortfall began. */
  readonly stalledBefore: number;
  /** The requests that an equal share would have brought it since then. They fade, as clients give up. */
  readonly sent: number;
  /** It came back to a pool that was short of servers. */
  readonly isNeeded: boolean;
}

export interface Tracks {
  /** By server id. */
  readonly servers: ReadonlyMap<string, Track>;
  readonly watchedSeconds: number;
  readonly usualStalled: number;
  readonly isStrained: boolean;
  readonly areMostServing?: boolean;
}

interface Member {
  readonly server: Server;
  readonly track: { -readonly [Field in keyof Track]: Track[Field] };
  readonly step: Tally;
}

type Rules = Pick<ListRules, "balancing" | "hasOwnList">;

export const noTracks: Tracks = { servers: new Map(), watchedSeconds: 0, usualStalled: 0, isStrained: false };

const latelySeconds = 4;
const patienceSeconds = 15;
const usualSeconds = 60;
const neededSeconds = 300;
/** An answer is late when it takes this long, and so many times as long as the peers'. */
const lateMs = 1500;
const lateRatio = 5;
/** Past 2,000 requests a second an edge counts only a sample of the answers, and at least 120 a second. */
const sampledPastPerSecond = 1500;
const sampledPerSecond = 120;

export function judgeServers(
  before: Tracks,
  sample: RequestSample,
  servers: readonly Server[],
  now: number,
  rules: Rules,
): { tracks: Tracks; verdicts: Verdicts } {
  const { seconds, stalled } = sample;
  const watchedSeconds = before.watchedSeconds + seconds;
  // Once stalled requests have filled a cap, there will be no more evidence.
  const enough = stalled >= sample.cap / 2 ? proof / 4 : proof;
  const isStrained = sample.rejected > 0 || stalled > 2 * before.usualStalled + 2;
  const [kept, learned] = [Math.exp(-seconds / latelySeconds), 1 - Math.exp(-seconds / usualSeconds)];
  const [step, lately] = [emptyTally(), emptyTally()];
  const members: Member[] = [];
  const resumed = new Set<string>();
  let usual = 0;
  for (const server of servers) {
    const { id, address = "", since } = server;
    const counts = sample.byServer?.get(canonicalAddress(address));
    if (ejectionOf(server)?.cause === "silence" && counts && counts.completed > counts.clientErrors) resumed.add(id);
    if (!isReady(server) || !sample.byServer || (!counts && sample.isPartial)) continue;
    const known = before.servers.get(id);
    const track = known?.since === since ? { ...known, lately: { ...known.lately } } : newTrack(server, before);
    const member = { server, track, step: tallyOf(counts ?? noRequests, server, now, rules) };
    addTo(track.lately, member.step, kept);
    addTo(lately, track.lately);
    usual += track.usual;
    members.push(member);
  }
  for (const member of members) {
    markLate(member, lately);
    addTo(step, member.step);
  }

  const isSampled = step.answers > sampledPastPerSecond * seconds;
  const weight = isSampled ? (sampledPerSecond * seconds) / step.answers : 1;
  const outliers: [string, Outlier][] = [];
  let serving = 0;
  for (const { server, track, step: own } of members) {
    if (track.lately.good + track.lately.errors > 0.5)
      serving += track.lately.errors < 0.25 * track.lately.good ? 1 : -1;
    if (members.length < 2) continue;
    // When all begin to fail at once, only this step shows it of the peers.
    const peersShare = Math.max(peersFaultShare(track.lately, lately, 0.5), peersFaultShare(own, step, 0));
    const ratio = track.usual / Math.max(usual - track.usual, 0.01);
    // Stalls take seconds to show, so the first ones seen may be nothing new.
    if (track.ofShortfall === 0 || watchedSeconds <= 2 * latelySeconds)
      track.stalledBefore = Math.max(stalled, before.usualStalled);
    const sentBefore = track.ofShortfall === 0 ? 0 : Math.exp(-seconds / patienceSeconds) * track.sent;
    track.sent = sentBefore + Math.max(0, (step.good - own.good) / (members.length - 1) - own.good);
    track.ofErrors = accumulate(track.ofErrors, weight * errorEvidence(own, peersShare));
    track.ofShortfall = accumulate((1 - learned) * track.ofShortfall, weight * shortfallEvidence(own, step, ratio));
    if (step.good > 0) track.usual += learned * ((own.good * members.length) / step.good - track.usual);
    track.isNeeded &&= now - track.since < neededSeconds;

    if (track.ofErrors < proof && track.ofShortfall < enough) continue;
    const peersGood = lately.good - track.lately.good;
    const servesLittle = track.lately.good + track.lately.late < 0.25 * ratio * peersGood;
    const outlier = outlierOf(track, own, lately, stalled, rules);
    const isSpared = !servesLittle && (track.isNeeded || (isStrained && outlier?.cause === "failures"));
    if (outlier && !isSpared) outliers.push([server.address ?? "", outlier]);
  }

  const tracks = new Map(members.map(({ server, track }) => [server.id, track]));
  const usualStalled = before.usualStalled + learned * (stalled - before.usualStalled);
  const pool = { isStrained, areMostServing: serving > 0 };
  return {
    tracks: { servers: tracks, watchedSeconds, usualStalled, ...pool },
    verdicts: { outliers: new Map(outliers), resumed, ...pool },
  };
}

/** One that has been ejected lately starts under suspicion, so that a trial of it costs few requests. */
function newTrack({ since, ejections }: Server, { isStrained, usualStalled }: Tracks): Track {
  const ofErrors = ejections ? proof / 2 : 0;
  const isNeeded = ejections !== undefined && isStrained;
  return {
    since,
    lately: emptyTally(),
    usual: 1,
    ofErrors,
    ofShortfall: 0,
    sent: 0,
    stalledBefore: usualStalled,
    isNeeded,
  };
}

function tallyOf(counts: ServerSample, { since, ejections }: Server, now: number, { balancing }: Rules): Tally {
  const { completed, completedMs, clientErrors } = counts;
  // nginx passes a refused request on. One that was stuck before an ejection may time out only after the return.
  const stale = ejections && now - since < usualSeconds ? counts.timedOut : 0;
  const failed = Math.max(0, counts.failed - counts.refused - stale);
  // A hash sends all of a scanner's 404s to one server. There they tell only when good answers go missing for them.
  const isSpread = balancing !== undefined && /^(round_robin|least_|random)/.test(balancing);
  const [good, errors] = [Math.max(0, completed - clientErrors), failed + clientErrors];
  return { good, late: 0, errors, faults: isSpread ? errors : failed, answers: completed, answerMs: completedMs };
}

function markLate({ step, track: { lately } }: Member, pool: Tally): void {
  const peersMs = (pool.answerMs - lately.answerMs) / (pool.answers - lately.answers);
  if (!(step.answerMs > step.answers * Math.max(lateMs, lateRatio * peersMs))) return;
  for (const tally of [lately, pool]) {
    tally.good -= step.good;
    tally.late += step.good;
  }
  [step.late, step.good] = [step.good, 0];
}

/** A server may be short of good answers only because it gets few requests. They must be seen to fail, or to pile up. */
function outlierOf(track: Track, step: Tally, pool: Tally, stalled: number, rules: Rules): Outlier | undefined {
  const { lately: own, stalledBefore } = track;
  const percent = (errors: number, others: number): string => `${Math.round((100 * errors) / (errors + others || 1))}%`;
  if (step.errors > 0 && (track.ofErrors >= proof || own.errors > Math.max(2, own.good + own.late))) {
    const peers = percent(pool.errors - own.errors, pool.good + pool.late - own.good - own.late);
    const reason = `failed ${percent(own.errors, own.good + own.late)} of its requests, while its peers failed ${peers}`;
    // Where nginx would go on sending it requests, ejecting it would only lower the cap.
    return rules.hasOwnList ? undefined : { cause: "failures", reason };
  }
  // The pile should be much of what it was sent, or it may just have lost its clients, as under a hash. But least_conn
  // passes over a server that is busy with a long request, so there the pile stays small, and long requests must be new.
  const avoidsBusy = rules.balancing?.startsWith("least_") ?? true;
  const piled = stalled - 1.25 * stalledBefore;
  const hasPile = piled >= 2 && (avoidsBusy ? stalledBefore < 0.1 : piled >= track.sent / 4);
  if (track.ofShortfall === 0 || !hasPile || step.good > 0) return undefined;
  const peersMs = Math.round((pool.answerMs - own.answerMs) / (pool.answers - own.answers));
  if (own.late < 0.5)
    return { cause: "silence", reason: `stopped answering, while its peers answered in ${peersMs} ms` };
  const reason = `took ${Math.round(own.answerMs / own.answers)} ms a request against its peers' ${peersMs} ms`;
  return { cause: "slowness", reason };
}
