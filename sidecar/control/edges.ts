// The edges that may be routing to a pool's servers. One that falls silent may be dead, or only cut off from Redis.

import { lifeOf, type Report } from "../measure/report.ts";
import { minutes, type Settings } from "../model/settings.ts";
import { formatDuration } from "../text/duration.ts";

export interface KnownEdge extends Pick<Report, "edge" | "installation" | "life" | "revision" | "oldestRevision"> {
  /** When it was first missed while other edges were reporting. */
  readonly silentAt?: number;
}

/** Time enough for a sidecar to see a new list, and for its nginx to test it, load it and report. */
const reloadSeconds = 30;

/** A silent edge holds up terminations for this long, and is then taken for dead. */
function patienceSeconds(settings: Settings): number {
  return Math.max(settings.drainSeconds, minutes(1, settings));
}

export function trackEdges(
  edges: readonly KnownEdge[],
  reports: readonly Report[],
  now: number,
  settings: Settings,
): readonly KnownEdge[] {
  const isUnchanged =
    reports.length === 0
      ? edges.every(({ silentAt }) => silentAt === undefined)
      : reports.length === edges.length && edges.every((known) => reports.some((report) => isAsKnown(report, known)));
  if (isUnchanged) return edges;

  const heard = reports.map(({ edge, installation, life, revision, oldestRevision }): KnownEdge => {
    return { edge, installation, life, revision, oldestRevision };
  });
  const lives = new Set(heard.map(lifeOf));
  const places = new Set(heard.map(placeOf));
  // When all are silent the fault is likely Redis's, and says nothing of any one edge.
  const silent = edges
    .filter((known) => !lives.has(lifeOf(known)) && !places.has(placeOf(known)))
    .map((known) => ({ ...known, silentAt: heard.length > 0 ? Math.min(now, known.silentAt ?? now) : undefined }))
    .filter(({ silentAt = now }) => now - silentAt < patienceSeconds(settings));
  return [...heard, ...silent].sort((a, b) => (lifeOf(a) < lifeOf(b) ? -1 : 1));
}

function isAsKnown(report: Report, known: KnownEdge): boolean {
  return (
    known.silentAt === undefined &&
    report.life === known.life &&
    report.edge === known.edge &&
    report.installation === known.installation &&
    report.revision === known.revision &&
    report.oldestRevision === known.oldestRevision
  );
}

/** The same for each life of one nginx. */
function placeOf({ edge, installation }: KnownEdge): string {
  return `${edge}/${installation}`;
}

export function countEdges(edges: readonly KnownEdge[]): number {
  return new Set(edges.map(placeOf)).size;
}

export function restartSilences(edges: readonly KnownEdge[]): KnownEdge[] {
  return edges.map((edge) => ({ ...edge, silentAt: undefined }));
}

/** What the operator should know of edges that hold up terminations. */
export function edgeWarnings(
  edges: readonly KnownEdge[],
  listRevision: number,
  now: number,
  settings: Settings,
): string[] {
  const isOverdue = now - listRevision / 1000 > reloadSeconds;
  return edges.flatMap(({ edge, revision, silentAt }) => {
    if (silentAt !== undefined) {
      const patience = formatDuration(patienceSeconds(settings));
      return `Edge ${edge} has stopped reporting. In case it still serves, no server on its list is terminated for ${patience}`;
    }
    if (!isOverdue || revision >= listRevision) return [];
    return `Edge ${edge} has an old server list, so no server that has left it is terminated. Is its sidecar running, and does it report a problem?`;
  });
}
