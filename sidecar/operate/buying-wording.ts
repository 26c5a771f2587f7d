// Types, prices and notices in words, for the terminal and the dashboard.
import { count, dollars, hourly, quantity } from "../text/format.ts";
import type { Market, PoolStatus, PricesStatus, ServerStatus, TypeStatus } from "./status.ts";

/** Writes an ISO time for its reader. */
type ShowTime = (time: string) => string;

const markets: Readonly<Record<Market, string>> = { "on-demand": "On-Demand", spot: "Spot" };
const unknown = "–";

/** "c6i.large Spot, $0.034/h". Nothing in a pool whose servers are all taken to be alike. */
export function describePurchase(
  { instanceType, market, price }: ServerStatus,
  { types }: PoolStatus,
): string | undefined {
  if (!types || !instanceType || !market) return undefined;
  return `${instanceType} ${markets[market]}${price === undefined ? "" : `, ${hourly(price)}`}`;
}

/** Why a server will leave, other than for the pool's size. */
export function describeDeparture({ state, notice, outgoing }: ServerStatus, showTime: ShowTime): string | undefined {
  if (state === "gone") return undefined;
  if (!notice) return outgoing && state !== "draining" ? `to be replaced: ${outgoing.reason}` : undefined;
  const what = notice.kind === "reclaim" ? "will reclaim it" : `has scheduled ${notice.code}`;
  return `AWS ${what}, at ${showTime(notice.deadline)} or later`;
}

export function describeNotices({ servers }: PoolStatus): string | undefined {
  const { length } = servers.filter(({ notice, state }) => notice && state !== "gone");
  return length > 0 ? `AWS has given notice for ${count(length, "server")}` : undefined;
}

/** A heading, and a row for each type and market. */
export function typeRows(types: readonly TypeStatus[]): string[][] {
  const rows = types.map(({ instanceType, market, servers, rate, certainty, price, costPerMillion }) => [
    `${instanceType} ${markets[market]}`,
    quantity(servers),
    rate === undefined ? unknown : `${quantity(rate)}/s ${certainty}`,
    price === undefined ? unknown : hourly(price),
    costPerMillion === undefined ? unknown : dollars(costPerMillion),
  ]);
  return [["Type", "Servers", "Rate", "Price", "A million requests"], ...rows];
}

/** The lines that go with that table. */
export function describeBuying(
  { prices, prepaid, reclaims }: PoolStatus,
  showTime: ShowTime,
): [label: string, text: string][] {
  const last = reclaims?.last;
  const latest = last && `, the last at ${showTime(last.time)}${last.place && ` (${last.place})`}`;
  const lines: [string, string | undefined][] = [
    ["Prices", prices && describePrices(prices, showTime)],
    ["Prepaid", prepaid && `${count(prepaid.servers, "server")}, ${prepaid.unused || "none"} unused`],
    ["Reclaims", reclaims && `${reclaims.count || "none"} in the last two weeks${latest ?? ""}`],
  ];
  return lines.flatMap(([label, text]): [string, string][] => (text ? [[label, text]] : []));
}

function describePrices({ time, problem, onDemandPrice }: PricesStatus, showTime: ShowTime): string {
  if (!problem) return time ? `read at ${showTime(time)}` : "not read yet";
  if (time) return `those read at ${showTime(time)} hold, as new ones cannot be read. ${problem}`;
  return `${onDemandPrice === undefined ? "none" : "not all"} could be read. ${problem}`;
}
