// The dashboard's entry point: the header, and the loop that keeps the page current.

import type { PoolStatus, Status } from "../../operate/status.ts";
import { daySeconds, formatDuration } from "../../text/duration.ts";
import { messageOf } from "../../text/errors.ts";
import type { ReplayClock } from "../routes.ts";
import { el, fill, pageData, withAttributes } from "./dom.ts";
import { Feed } from "./feed.ts";
import { pulseOf } from "./panels.ts";
import { type Past, PoolView, shapeOf } from "./pool-view.ts";

const { replay } = pageData<{ replay?: ReplayClock }>();
const pollMs = replay ? 1000 : 2000;
const spans = { "15m": 900, "1h": 3600, "6h": 21_600, "24h": daySeconds, "7d": 7 * daySeconds, "30d": 30 * daySeconds };

const feed = new Feed();
const poolLinks = withAttributes(el("nav.choices"), { "aria-label": "Pools" });
const setup = el("span.setup");
const pulse = el("span.pulse", "Connecting");
const outage = withAttributes(el("div.banners"), { role: "alert" });
const zoomOut = withAttributes(el("button.unzoom", "Zoom out"), { type: "button", hidden: "" });
const content = el("div");

let spanSeconds = replay ? spans["24h"] : spans["1h"];
let view: PoolView | undefined;
let latest: { status: Status; pool: PoolStatus; past: Past; heardMs: number } | undefined;
/** Whether the reader has asked for something else since the last refresh began, and what ends the wait for the next. */
let isOutdated = false;
let wake: (() => void) | undefined;

function refreshSoon(): void {
  isOutdated = true;
  zoomOut.hidden = view?.history.zoom === undefined;
  wake?.();
}

function unzoom(): void {
  view?.history.unzoom();
  refreshSoon();
}

function spanButtons(): HTMLElement {
  const buttons = Object.entries(spans).map(([label, seconds]) => {
    const button = withAttributes(el("button", label), { type: "button", "aria-pressed": seconds === spanSeconds });
    button.addEventListener("click", () => {
      for (const other of buttons) other.setAttribute("aria-pressed", String(other === button));
      spanSeconds = seconds;
      unzoom();
    });
    return button;
  });
  return withAttributes(el("div.choices", ...buttons), { role: "group", "aria-label": "Time span" });
}

function show(): void {
  if (!latest) return;
  const { status, pool, past } = latest;
  if (view?.shape !== shapeOf(pool)) {
    view?.destroy();
    view = new PoolView(pool, replay, refreshSoon);
    content.replaceChildren(view.element);
  }
  view.show(pool, status.time, past);
  zoomOut.hidden = view.history.zoom === undefined;

  const links = status.pools.map((each) => {
    const { name } = each;
    const link = el(pulseOf(each).level === "problem" ? "a.troubled" : "a", name);
    return withAttributes(link, { href: `#${name}`, "aria-current": name === pool.name });
  });
  fill(poolLinks, ...links);
  const pace = replay && `a day in ${formatDuration(daySeconds / replay.speed)}`;
  const facts = [pool.mode && `${pool.mode} mode`, pool.policy, pool.provider, pace, pool.timezone];
  fill(setup, facts.filter(Boolean).join(" · "));
  document.title = `${pool.name} · Squeeze`;
}

function showFreshness(failure?: string): void {
  const isStale = failure !== undefined || latest?.pool.stale !== false;
  document.body.classList.toggle("stale", isStale);
  const { word, level } = latest && !isStale ? pulseOf(latest.pool) : { word: "Stale", level: "problem" };
  pulse.className = `pulse ${level}`;
  fill(pulse, word);
  const since = latest && ` What you see is from ${new Date(latest.heardMs).toLocaleString("en-GB")}, your time.`;
  fill(outage, failure !== undefined && el("p.banner.problem", `${failure}.${since ?? ""}`));
}

async function pastOf(pool: PoolStatus, now: number): Promise<Past> {
  const seconds = spanSeconds;
  const points = await feed.points(pool.name, seconds);
  const zoom = view?.shape === shapeOf(pool) ? view.history.zoom : undefined;
  const range = zoom ?? { fromAt: (points.at(-1)?.at ?? now) - seconds };
  const { events, truncated } = await feed.events(pool.name, range, now);
  return { spanSeconds: seconds, points, range, events, truncated };
}

async function refresh(): Promise<void> {
  isOutdated = false;
  try {
    const status = await feed.status();
    const pool = status.pools.find(({ name }) => `#${name}` === location.hash) ?? status.pools[0];
    if (pool) latest = { status, pool, past: await pastOf(pool, Date.parse(status.time) / 1000), heardMs: Date.now() };
    show();
    showFreshness();
  } catch (error) {
    showFreshness(messageOf(error));
  }
}

/** Ends early when the reader picks another pool, span or zoom, or comes back to the tab. */
function pause(): Promise<void> {
  return new Promise((done) => {
    wake = done;
    if (!document.hidden) setTimeout(done, pollMs);
  });
}

async function run(): Promise<never> {
  for (;;) {
    await refresh();
    if (!isOutdated) await pause();
  }
}

window.onhashchange = refreshSoon;
document.onvisibilitychange = refreshSoon;
zoomOut.onclick = unzoom;
const header = el("header", el("h1", "Squeeze"), poolLinks, setup, !replay && spanButtons(), pulse);
document.body.prepend(el("main", header, outage, content, zoomOut));
void run();
