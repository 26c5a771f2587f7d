// Plays a day on either side of the comparison, and counts what its clients lose.
import type { Clock } from "../../sim/clock.ts";
import type { Visit } from "../../sim/exchange.ts";
import type { Day } from "./day.ts";
import type { Stage } from "./events.ts";

export type Side = "plain" | "observe" | "protect";

export interface Outcome {
  readonly lostShare: number;
  /** When each lost request was sent, and its status, which is 0 if the client gave up. */
  readonly lost: readonly (readonly [second: number, status: number])[];
}

type Send = (visit: Visit, done: (status: number) => void) => void;

/** Calls `done` once every visit has had its answer, or has given up. */
export function play(day: Day, clock: Clock, stage: Stage, send: Send, done: (outcome: Outcome) => void): void {
  const { events, visits } = day;
  const lost: [number, number][] = [];
  const fromAt = clock.now;
  let [sent, ended] = [0, 0];
  for (const [second, act] of events.flatMap(({ steps = [] }) => steps)) clock.after(second, () => act(stage));

  const sendNext = (): void => {
    const [second, visit] = visits[sent++] as Day["visits"][number];
    const next = visits[sent];
    if (next) clock.after(fromAt + next[0] - clock.now, sendNext);
    send(visit, (status) => {
      // A page that does not exist is not lost, whatever the answer.
      if (status !== 200 && visit.work.status === undefined) lost.push([second, status]);
      if (++ended === visits.length) done({ lostShare: lost.length / visits.length, lost });
    });
  };
  clock.after(visits[0]?.[0] ?? 0, sendNext);
}

/** Such as "12 × 502 from 4 s to 9 s". */
export function describeLosses({ lost }: Outcome): string {
  const kinds = [...new Set(lost.map(([, status]) => status))].map((status) => {
    const seconds = lost.flatMap(([second, each]) => (each === status ? Math.floor(second) : []));
    return `${seconds.length} × ${status || "gave up"} from ${Math.min(...seconds)} s to ${Math.max(...seconds)} s`;
  });
  return kinds.join(", ") || "nothing";
}
