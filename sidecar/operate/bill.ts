// `squeeze report`: each pool's days in a period, from Redis alone.
import { dateOf, monthEnd, monthStart } from "../accounts/calendar.ts";
import { type Statement, statementOf } from "../accounts/statement.ts";
import type { PoolStore } from "../store/pool-store.ts";
import { InputError } from "../text/errors.ts";

/** Without any of these, this month. The ends are dates, once the pool's zone is known, and both count. */
export interface Period {
  readonly month?: string;
  readonly from?: (timezone: string) => string;
  readonly to?: (timezone: string) => string;
}

export interface PoolBill extends Statement {
  readonly name: string;
  readonly timezone: string;
  readonly from: string;
  readonly to: string;
  /** Whether the baseline is the user's own, or the smallest fixed pool that would have done. */
  readonly baseline?: "given" | "smallest";
}

export async function readBill(
  name: string,
  store: PoolStore,
  { servers, ...period }: Period & { readonly servers?: number },
  configuredZone = "UTC",
): Promise<PoolBill> {
  const timezone = (await store.days.position())?.timezone ?? configuredZone;
  const { from, to } = datesOf(period, timezone, Date.now() / 1000);
  const statement = statementOf(await store.days.range(from, to), servers);
  const kind = servers === undefined ? "smallest" : "given";
  return {
    name,
    timezone,
    from,
    to,
    baseline: statement.baselineServers === undefined ? undefined : kind,
    ...statement,
  };
}

function datesOf(period: Period, timezone: string, now: number): { from: string; to: string } {
  if (period.month) return { from: monthStart(period.month), to: monthEnd(period.month) };
  const to = period.to?.(timezone) ?? dateOf(now, timezone);
  const from = period.from?.(timezone) ?? monthStart(to);
  if (from > to) throw new InputError(`--from: ${from} is after ${period.to ? `--to, ${to}` : "today"}`);
  return { from, to };
}
