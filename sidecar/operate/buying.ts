// What a status says of the pool's instance types, their prices and its reclaims.
import { onDemandPriceOf, unusedPrepaid } from "../accounts/tariff.ts";
import { readsCatalog } from "../config/config.ts";
import { priceOf } from "../control/fleet/prices.ts";
import { recentReclaims } from "../control/fleet/reclaims.ts";
import { isTerminating } from "../control/fleet/server.ts";
import type { PoolState } from "../control/state.ts";
import { meanOf } from "../measure/sums.ts";
import type { Snapshot } from "../store/journal.ts";
import { isoSecond } from "../text/format.ts";
import { marketOf } from "./servers.ts";
import type { PoolStatus, TypeStatus } from "./status.ts";

type Terms = Pick<Snapshot, "settings" | "priced" | "typeRates">;

export function buyingStatus(
  { fleet }: Pick<PoolState, "fleet">,
  terms: Terms,
  now: number,
): Pick<PoolStatus, "types" | "prices" | "prepaid" | "reclaims"> {
  const { settings } = terms;
  const { readsPrices, prepaid } = settings;
  const { catalog } = fleet;
  const reclaims = recentReclaims(fleet, now);
  const buysSpot = settings.onDemandServers !== undefined;
  const running = fleet.servers.filter((server) => !isTerminating(server));
  const last = reclaims.at(-1);
  return {
    ...(readsCatalog(terms) && { types: typesOf({ ...fleet, servers: running }, terms) }),
    ...(readsPrices && {
      prices: {
        time: catalog?.pricedAt === undefined ? undefined : isoSecond(catalog.pricedAt),
        problem: catalog?.problem,
        onDemandPrice: onDemandPriceOf(fleet, settings),
      },
    }),
    ...(prepaid && { prepaid: { servers: prepaid, unused: unusedPrepaid(running, settings) } }),
    ...((buysSpot || last) && {
      reclaims: { count: reclaims.length, last: last && { time: isoSecond(last.at), place: last.place } },
    }),
  };
}

function typesOf(fleet: PoolState["fleet"], { settings, priced, typeRates = [] }: Terms): TypeStatus[] {
  const names = [
    ...Object.keys(fleet.catalog?.types ?? {}),
    ...fleet.servers.flatMap((each) => each.instanceType ?? []),
  ];
  const hasSpot = settings.onDemandServers !== undefined || fleet.servers.some(({ spot }) => spot);
  return [...new Set(names)].flatMap((instanceType) =>
    (hasSpot ? [false, true] : [false]).map((spot): TypeStatus => {
      const market = marketOf({ spot });
      const servers = fleet.servers.filter((each) => each.instanceType === instanceType && marketOf(each) === market);
      const bought = servers.length > 0 ? servers : [{ instanceType, spot }];
      const prices = priced ? bought.flatMap((each) => priceOf(fleet, each, settings) ?? []) : [];
      const price = prices.length > 0 ? meanOf(prices, (each) => each) : undefined;
      const { rate, certainty } = typeRates.find((each) => each.instanceType === instanceType) ?? {};
      const costPerMillion = price !== undefined && rate ? (1e6 * price) / (3600 * rate) : undefined;
      return { instanceType, market, servers: servers.length, ...(rate && { rate, certainty }), price, costPerMillion };
    }),
  );
}
