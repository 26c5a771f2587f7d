// Buys as an Auto Scaling group with an On-Demand base would, and falls back on On-Demand as well.
import type { Machine } from "../../sidecar/simulate/cloud.ts";
import { type Group, isInGroup } from "../../sim/market.ts";
import type { MarketCloud } from "../../sim/market-cloud.ts";
import type { Buyer } from "./autoscaler.ts";

/** A server that it fell back on is the first to go when the pool shrinks, and stays until then. */
export function mixedGroup(cloud: MarketCloud, groups: readonly Group[], onDemandServers: number): Buyer {
  const count = (machines: readonly Machine[], group: Group, spot: boolean): number =>
    machines.filter((machine) => machine.spot === spot && isInGroup(machine, group)).length;

  function launchOne(kept: readonly Machine[], spot: boolean, now: number): readonly Machine[] | undefined {
    for (const { zone, instanceType } of groups.toSorted((a, b) => count(kept, a, spot) - count(kept, b, spot))) {
      const { type } = cloud.launch({ count: 1, zone, offer: { instanceType, spot, onDemand: !spot } }, now);
      if (type === "launched") return [...kept, ...cloud.machines.slice(-1)];
    }
    return undefined;
  }

  function nextToGo(kept: readonly Machine[]): Machine | undefined {
    const spot = count(kept, {}, false) <= onDemandServers && count(kept, {}, true) > 0;
    const crowd = (machine: Machine): number => count(kept, machine, spot);
    return kept.filter((machine) => machine.spot === spot).toSorted((a, b) => crowd(b) - crowd(a))[0];
  }

  return {
    launch(missing, before, now) {
      let kept = before;
      for (let index = 0; index < missing; index++) {
        const hasBase = count(kept, {}, false) >= onDemandServers;
        kept = (hasBase ? launchOne(kept, true, now) : undefined) ?? launchOne(kept, false, now) ?? kept;
      }
    },
    surplus(serving, target) {
      const kept = [...serving];
      while (kept.length > target) kept.splice(kept.indexOf(nextToGo(kept) as Machine), 1);
      return serving.filter((machine) => !kept.includes(machine));
    },
  };
}
