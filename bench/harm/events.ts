// The everyday events of a site, each of a random size.
import type { Visit } from "../../sim/exchange.ts";
import { between, logBetween, pick, type Random, wholeBetween } from "../../sim/random.ts";
import type { Condition, Server } from "../../sim/server.ts";
import type { Site } from "./site.ts";

/** What an event can act on. Plain nginx has no sidecar, Redis or health check to lose. */
export interface Stage {
  readonly servers: readonly Server[];
  reload(): void;
  readonly squeeze?: {
    sidecar(isUp: boolean): void;
    redis(isUp: boolean): void;
    emptyRedis(): void;
    disk(isFull: boolean): void;
    checkStatus(status: number): void;
  };
}

export type Visits = readonly (readonly [second: number, visit: Visit])[];
export type Step = readonly [second: number, act: (stage: Stage) => void];

export interface Event {
  readonly title: string;
  readonly steps?: readonly Step[];
  readonly visits?: Visits;
  /** The usual visitors stay away from one second to another. */
  readonly silence?: readonly [number, number];
  /** One server of several is at fault for long enough that taking it out should pay. */
  readonly isSickness?: boolean;
}

interface Draw {
  readonly random: Random;
  readonly site: Site;
  readonly at: number;
  /** The server that it strikes, if it strikes one. */
  readonly target: number;
  whole(least: number, most: number): number;
}

const well: Required<Omit<Condition, "fault">> & Condition = {
  isDown: false,
  isPaused: false,
  isCheckSpared: false,
  fault: undefined,
  slowdown: 1,
  extraWaitSeconds: 0,
};

/** Of one server, or of all. */
function spell(at: number, seconds: number, condition: Condition, target?: number): Step[] {
  const over = Object.fromEntries(Object.entries(well).filter(([name]) => name in condition));
  const set =
    (changes: Condition) =>
    ({ servers }: Stage) => {
      for (const [index, server] of servers.entries()) if (index === (target ?? index)) server.set(changes);
    };
  return [
    [at, set(condition)],
    [at + seconds, set(over)],
  ];
}

function sickness(title: string, { random, site, at, target, whole }: Draw, condition: Condition): Event {
  const [seconds, isCheckSpared] = [whole(20, 90), random() < 0.5];
  const steps = spell(at, seconds, { ...condition, isCheckSpared }, target);
  return { title: `one ${title} for ${seconds} s`, steps, isSickness: site.servers.length > 1 };
}

function extra(
  { random, site, at }: Draw,
  count: number,
  seconds: number,
  change: (visit: Visit) => Partial<Visit> = () => ({}),
): Visits {
  return Array.from({ length: Math.round(count) }, () => {
    const visit = site.visit(random);
    return [at + seconds * random(), { ...visit, ...change(visit) }];
  });
}

/** Half of these last to the end of the day. */
function loss(title: string, { random, at, whole }: Draw, set: (stage: Stage, isLost: boolean) => void): Event {
  const seconds = random() < 0.5 ? whole(5, 40) : undefined;
  const back: Step[] = seconds ? [[at + seconds, (stage) => set(stage, false)]] : [];
  return {
    title: `${title} ${seconds ? `for ${seconds} s` : "from then on"}`,
    steps: [[at, (stage) => set(stage, true)], ...back],
  };
}

const catalog: readonly ((draw: Draw) => Event)[] = [
  ({ at, target, whole }, seconds = whole(2, 12)) => ({
    title: `one pauses for ${seconds} s`,
    steps: spell(at, seconds, { isPaused: true }, target),
  }),
  ({ at, whole }, seconds = whole(1, 7)) => ({
    title: `all stall for ${seconds} s`,
    steps: spell(at, seconds, { isPaused: true }),
  }),
  ({ random, at, whole }, ms = Math.round(logBetween(random, 100, 2000)), seconds = whole(10, 60)) => ({
    title: `a downstream API takes ${ms} ms more for ${seconds} s`,
    steps: spell(at, seconds, { extraWaitSeconds: ms / 1000 }),
  }),
  ({ at, whole }, slowdown = whole(2, 4), seconds = whole(3, 15)) => ({
    title: `all are ${slowdown} times slower for ${seconds} s`,
    steps: spell(at, seconds, { slowdown }),
  }),
  ({ at, target, whole }, seconds = whole(2, 30)) => ({
    title: `one restarts in ${seconds} s`,
    steps: spell(at, seconds, { isDown: true }, target),
  }),
  ({ site, at, whole }, rounds = whole(1, 3)) => {
    const turn = Math.min(whole(4, 12), 80 / rounds / site.servers.length);
    const turns = Array.from({ length: rounds * site.servers.length }, (_, index) => index);
    const steps = turns.flatMap((index) =>
      spell(at + index * turn, 0.6 * turn, { isDown: true }, index % site.servers.length),
    );
    return { title: `${rounds} rolling restart${rounds > 1 ? "s" : ""}, ${turn.toFixed(1)} s a server`, steps };
  },
  ({ at, target, whole }, down = whole(2, 8), up = whole(2, 10)) => ({
    title: `one is down for ${down} s in every ${down + up}`,
    steps: [0, 1, 2, 3].flatMap((round) => spell(at + round * (down + up), down, { isDown: true }, target)),
  }),
  (draw, fault = pick(draw.random, [500, 502, 503, 504])) => sickness(`answers ${fault}`, draw, { fault }),
  (draw, fault = pick(draw.random, [400, 401, 403, 404, 429])) => sickness(`answers ${fault}`, draw, { fault }),
  (draw) => sickness("resets its connections", draw, { fault: "reset" }),
  (draw) => sickness("hangs", draw, { fault: "hang" }),
  (draw, slowdown = draw.whole(2, 20)) => sickness(`is ${slowdown} times slower`, draw, { slowdown }),
  ({ at, whole }, seconds = whole(3, 20)) => ({
    title: `all answer 500 for ${seconds} s`,
    steps: spell(at, seconds, { fault: 500 }),
  }),

  (draw, count = draw.whole(10, 200), seconds = draw.whole(8, 30)) => ({
    title: `${count} uploads of ${seconds} s`,
    visits: extra(draw, count, 5, () => ({ method: "POST", uploadSeconds: seconds })),
  }),
  (draw, times = draw.whole(2, 8), seconds = Math.round(logBetween(draw.random, 1, 10))) => ({
    title: `a burst of ${times} times the traffic for ${seconds} s`,
    visits: extra(draw, (times - 1) * draw.site.rate * seconds, seconds),
  }),
  (draw, percent = draw.whole(80, 140), seconds = draw.whole(10, 50)) => ({
    title: `a rush to ${percent}% of capacity for ${seconds} s`,
    visits: extra(draw, ((percent / 100) * draw.site.capacity - draw.site.rate) * seconds, seconds),
  }),
  (draw, seconds = draw.whole(5, 45)) => {
    const workers = draw.site.servers.reduce((sum, { model }) => sum + model.workers, 0);
    const count = Math.ceil(between(draw.random, 0.05, 0.4) * Math.min(workers, 500));
    const long = ({ work }: Visit): Partial<Visit> => ({ work: { ...work, wait: seconds }, patienceSeconds: 59 });
    return { title: `${count} requests of ${seconds} s`, visits: extra(draw, count, 10, long) };
  },
  (draw, seconds = draw.whole(10, 60)) => ({
    title: `a scanner asks for missing pages for ${seconds} s`,
    visits: extra(draw, Math.min(50, draw.site.rate) * seconds, seconds, () => ({
      method: "GET",
      client: 201,
      work: { cpu: 0.002, wait: 0, status: 404 },
    })),
  }),
  ({ at, whole }, seconds = whole(5, 40)) => ({ title: `no traffic for ${seconds} s`, silence: [at, at + seconds] }),

  ({ at, whole }, count = whole(1, 4)) => ({
    title: `${count} reload${count > 1 ? "s" : ""}`,
    steps: Array.from({ length: count }, (_, index) => [at + 4 * index, (stage) => stage.reload()]),
  }),
  (draw) => loss("no sidecar", draw, ({ squeeze }, isLost) => squeeze?.sidecar(!isLost)),
  (draw) => loss("no Redis", draw, ({ squeeze }, isLost) => squeeze?.redis(!isLost)),
  (draw) => loss("a full disk", draw, ({ squeeze }, isLost) => squeeze?.disk(isLost)),
  ({ at }) => ({ title: "Redis is emptied", steps: [[at, ({ squeeze }) => squeeze?.emptyRedis()]] }),
  ({ random, at }, status = pick(random, [401, 404, 301])) => ({
    title: `the health path answers ${status} from then on`,
    steps: [[at, ({ squeeze }) => squeeze?.checkStatus(status)]],
  }),
];

export function drawEvents(random: Random, site: Site): Event[] {
  const whole = (least: number, most: number): number => wholeBetween(random, least, most);
  const kinds = new Set<(draw: Draw) => Event>();
  for (const count = whole(2, 3); kinds.size < count; ) kinds.add(pick(random, catalog));
  const times = [...kinds].map(() => whole(15, 95)).sort((a, b) => a - b);
  return [...kinds].map((kind, index) => {
    const at = times[index] as number;
    const event = kind({ random, site, at, target: whole(0, site.servers.length - 1), whole });
    return { ...event, title: `at ${at} s ${event.title}` };
  });
}
