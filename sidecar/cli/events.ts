import type { Command } from "commander";
import type { Span } from "../operate/events.ts";
import { daySeconds, durationIn } from "../text/duration.ts";
import { InputError } from "../text/errors.ts";
import { flag, fromFlag, type Moment, parseMoment } from "./flags.ts";
import { addPoolFlags, type PoolFlags, withPools } from "./pool-flags.ts";

interface EventFlags extends PoolFlags {
  readonly since?: number;
  readonly from?: Moment;
  readonly to?: Moment;
}

export function addEvents(program: Command): void {
  const since = flag("--since <duration>", "how far to look back (default: 1d)", durationIn(1, 366 * daySeconds));
  const events = program
    .command("events")
    .description("list what happened: decisions, servers, rolls, orders, problems and the cap")
    .addOption(since.conflicts("from"))
    .addOption(fromFlag("where to start, in the pool's time zone unless the time names one"))
    .addOption(flag("--to <time>", "where to stop (default: now)", parseMoment));
  addPoolFlags(events).action((flags: EventFlags) =>
    withPools(flags, async ({ link, configured }) => {
      const [{ describeEvents, readEvents }, { eventsKept }] = await Promise.all([
        import("../operate/events.ts"),
        import("../store/events.ts"),
      ]);
      const { found, timezone } = await link.use(async (stores) => {
        const [first] = stores.values();
        const timezone = configured[0]?.settings.timezone ?? (await first?.days.position())?.timezone ?? "UTC";
        return { found: await readEvents(stores, spanOf(flags, timezone), eventsKept), timezone };
      });
      console.log(flags.json ? JSON.stringify(found, null, 2) : describeEvents(found, timezone));
    }),
  );
}

function spanOf({ since = daySeconds, from, to }: EventFlags, timezone: string): Span {
  const endAt = to?.(timezone) ?? Date.now() / 1000;
  const fromAt = from?.(timezone) ?? endAt - since;
  if (fromAt >= endAt) throw new InputError(`--from: must be before ${to ? "--to" : "now"}`);
  // Another host's clock may be ahead of this one's.
  return { fromAt, toAt: to ? endAt : endAt + daySeconds };
}
