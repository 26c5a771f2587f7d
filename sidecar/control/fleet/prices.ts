// What servers cost, by the provider's last word.

import { meanOf } from "../../measure/sums.ts";
import type { Settings } from "../../model/settings.ts";
import type { Catalog, Instance } from "../observation.ts";
import { isTerminating } from "./server.ts";
import type { Fleet } from "./state.ts";

/** What a price depends on. */
export type Purchase = Pick<Instance, "instanceType" | "spot" | "zone">;

/** What could not be read this time stays as it was last known. */
export function withCatalog(fleet: Fleet, read: Catalog | undefined): Fleet {
  const known = fleet.catalog;
  if (!read || read === known) return fleet;
  const types = { ...known?.types };
  for (const [name, facts] of Object.entries(read.types)) {
    const given = Object.entries(facts).filter(([, value]) => value !== undefined);
    types[name] = { ...types[name], ...Object.fromEntries(given) };
  }
  const catalog = { types, pricedAt: read.pricedAt ?? known?.pricedAt, problem: read.problem };
  return JSON.stringify(catalog) === JSON.stringify(known) ? fleet : { ...fleet, catalog };
}

/** Dollars an hour. Spot never costs more than On-Demand, so that stands in for a Spot price that is not known. */
export function listPriceOf(
  catalog: Catalog | undefined,
  { instanceType = "", spot, zone }: Purchase,
): number | undefined {
  const { onDemandPrice, spotPrices = {} } = catalog?.types[instanceType] ?? {};
  if (!spot) return onDemandPrice;
  const all = Object.values(spotPrices);
  return spotPrices[zone ?? ""] ?? (all.length > 0 ? Math.max(...all) : onDemandPrice);
}

/** Dollars an hour, as the accounts have it. Undefined under `serverCost: auto` until a price has been read. */
export function priceOf({ catalog }: Pick<Fleet, "catalog">, server: Purchase, settings: Settings): number | undefined {
  return settings.readsPrices ? listPriceOf(catalog, server) : settings.serverCost;
}

/** What one server more or fewer costs an hour: a Spot server, where the pool has any. */
export function marginalPriceOf(fleet: Fleet, settings: Settings): number | undefined {
  if (!settings.readsPrices) return settings.serverCost;
  const running = fleet.servers.filter((server) => !isTerminating(server));
  const listed = Object.keys(fleet.catalog?.types ?? {}).map((instanceType) => ({ instanceType }));
  for (const servers of [running.filter(({ spot }) => spot), running, listed]) {
    const prices = servers.flatMap((server) => listPriceOf(fleet.catalog, server) ?? []);
    if (prices.length > 0) return meanOf(prices, (price) => price);
  }
  return undefined;
}
