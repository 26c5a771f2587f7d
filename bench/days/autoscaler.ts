// Another autoscaler beside plain nginx. It sees the servers' true CPU, with no delay, and drains before it terminates.
import type { Policy } from "../../sidecar/policy/policy.ts";
import type { Machine } from "../../sidecar/simulate/cloud.ts";
import { startAt } from "../../sim/njs.ts";
import type { Server } from "../../sim/server.ts";
import type { Site } from "../../sim/site.ts";

/** How it buys servers, and which it gives up. */
export interface Buyer {
  /** `kept` are the machines that are not leaving, booted or not. */
  launch(count: number, kept: readonly Machine[], now: number): void;
  surplus(serving: readonly Machine[], target: number): readonly Machine[];
}

const noHistory = { startAt: 0, binSeconds: 60, rates: new Float64Array() };

function plainBuyer({ fleet }: Site): Buyer {
  return {
    launch: (count, _kept, now) => fleet.cloud.launch({ count }, now),
    surplus: (serving, target) => serving.slice(target),
  };
}

export function autoscale(site: Site, policy: Policy, buyer = plainBuyer(site)): void {
  const { clock, fleet } = site;
  // The policies divide a rate by the service rate, so at 1 the rate is the number of busy servers.
  const settings = { ...site.settings, serviceRate: 1 };
  const period = policy.periodSeconds(settings);
  const counted = new WeakMap<Server, number>();
  const released = new Set<Machine>();
  let [target, memory]: [number, unknown] = [fleet.cloud.size, undefined];
  const isLeaving = (machine: Machine): boolean => released.has(machine) || machine.notice !== undefined;
  const kept = (): Machine[] => fleet.cloud.booted(Number.POSITIVE_INFINITY).filter((machine) => !isLeaving(machine));
  const serving = (): Machine[] => kept().filter(({ address }) => fleet.servers.has(address));

  clock.every(period, () => {
    let busy = 0;
    for (const server of fleet.servers.values()) {
      busy += (server.busySeconds - (counted.get(server) ?? 0)) / period;
      counted.set(server, server.busySeconds);
    }
    const pool = { ready: serving().length, booting: kept().length - serving().length, target };
    const traffic = { offeredRate: busy, admittedRate: busy, peakedness: 1 };
    const choice = policy.choose({ now: clock.now, settings, ...pool, traffic, history: noHistory }, memory);
    [target, memory] = [Math.min(settings.max, Math.max(settings.min, choice.servers)), choice.memory];
  });

  clock.every(5, () => {
    const now = startAt + clock.now;
    for (const machine of buyer.surplus(serving(), target)) released.add(machine);
    // nginx refuses an empty upstream.
    if (serving().length > 0) site.route(serving().map(({ address }) => address));
    buyer.launch(Math.max(0, target - kept().length), kept(), now);
    const leaving = fleet.cloud.booted(now).filter(isLeaving);
    const drained = leaving.map(({ address }) => address).filter((address) => fleet.serverAt(address)?.requests === 0);
    fleet.terminate(drained, now);
  });
}
