// Another autoscaler beside plain nginx. It sees the servers' true CPU, with no delay, and drains before it terminates.
import type { Policy } from "../../sidecar/policy/policy.ts";
import { startAt } from "../../sim/njs.ts";
import type { Server } from "../../sim/server.ts";
import type { Site } from "../../sim/site.ts";

const noHistory = { startAt: 0, binSeconds: 60, rates: new Float64Array() };

export function autoscale(site: Site, policy: Policy): void {
  const { clock, fleet } = site;
  // The policies divide a rate by the service rate, so at 1 the rate is the number of busy servers.
  const settings = { ...site.settings, serviceRate: 1 };
  const period = policy.periodSeconds(settings);
  const counted = new WeakMap<Server, number>();
  const leaving = new Set<string>();
  let [target, memory]: [number, unknown] = [fleet.cloud.size, undefined];
  const serving = (): string[] => fleet.addresses.filter((address) => !leaving.has(address));

  clock.every(period, () => {
    let busy = 0;
    for (const server of fleet.servers.values()) {
      busy += (server.busySeconds - (counted.get(server) ?? 0)) / period;
      counted.set(server, server.busySeconds);
    }
    const pool = { ready: serving().length, booting: fleet.cloud.size - fleet.servers.size, target };
    const traffic = { offeredRate: busy, admittedRate: busy, peakedness: 1 };
    const choice = policy.choose({ now: clock.now, settings, ...pool, traffic, history: noHistory }, memory);
    [target, memory] = [Math.min(settings.max, Math.max(settings.min, choice.servers)), choice.memory];
  });

  clock.every(5, () => {
    const missing = target - (fleet.cloud.size - leaving.size);
    for (const address of serving().slice(target)) leaving.add(address);
    site.route(serving());
    const drained = [...leaving].filter((address) => fleet.serverAt(address)?.requests === 0);
    for (const address of drained) leaving.delete(address);
    fleet.cloud.launch({ count: Math.max(0, missing) }, startAt + clock.now);
    fleet.terminate(drained, startAt + clock.now);
  });
}
