// The prices that the accounts go by. The pool pays each server's own. The fixed pool that it is compared with is all
// On-Demand, so a Spot discount shows as a saving. A prepaid server costs both of them the On-Demand price, used or not.
import { priceOf } from "../control/fleet/prices.ts";
import { isTerminating, type Server } from "../control/fleet/server.ts";
import type { Fleet } from "../control/fleet/state.ts";
import { meanOf } from "../measure/sums.ts";
import type { Settings } from "../model/settings.ts";

type Priced = Pick<Fleet, "servers" | "catalog">;

/** Dollars an hour for one On-Demand server: the mean over those that run, or else over the known types. */
export function onDemandPriceOf(fleet: Priced, settings: Settings): number | undefined {
  if (!settings.readsPrices) return settings.serverCost;
  const running = fleet.servers.filter((server) => !isTerminating(server)).map(({ instanceType }) => instanceType);
  for (const types of [running, Object.keys(fleet.catalog?.types ?? {})]) {
    const prices = types.flatMap((instanceType) => priceOf(fleet, { instanceType }, settings) ?? []);
    if (prices.length > 0) return meanOf(prices, (price) => price);
  }
  return undefined;
}

/** With that price as `serverCost`. Undefined under `serverCost: auto` until one has been read. */
export function pricedSettings(fleet: Priced, settings: Settings): Settings | undefined {
  const serverCost = onDemandPriceOf(fleet, settings);
  return serverCost === undefined ? undefined : { ...settings, serverCost };
}

/** A reservation covers no Spot server. */
export function unusedPrepaid(running: readonly Server[], { prepaid = 0 }: Settings): number {
  return Math.max(0, prepaid - running.filter(({ spot }) => !spot).length);
}

/** A server, and the seconds that it is charged for. */
export type Charge = readonly [server: Server, seconds: number];

export function secondsOf(charges: readonly Charge[]): number {
  return charges.reduce((sum, [, seconds]) => sum + seconds, 0);
}

/** Seconds times dollars an hour. A server whose own price is not known has the `serverCost` of `priced`. */
export function priceSecondsOf(charges: readonly Charge[], fleet: Pick<Fleet, "catalog">, priced: Settings): number {
  const price = (server: Server): number => priceOf(fleet, server, priced) ?? priced.serverCost;
  return charges.reduce((sum, [server, seconds]) => sum + seconds * price(server), 0);
}
