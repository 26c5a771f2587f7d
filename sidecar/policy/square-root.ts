// Square-root staffing: as many servers as the load, plus a hedge of z_α standard deviations.
import { normalQuantile } from "../model/normal.ts";
import { secondsPerHour, steadyProfitPerHour } from "../model/profit.ts";
import type { Settings } from "../model/settings.ts";
import { dollars, quantity } from "../text/format.ts";
import type { Outlook, Sizing } from "./per-epoch.ts";

/** Free servers would make z_α infinite. This holds it at 7.9. */
const leastAlpha = 1e-15;

/** G(ρ + z_α·√ρ). */
export function qedSize(outlook: Outlook, settings: Settings): Sizing {
  return hedgedSize(0, outlook, settings);
}

/** G(ρ + z_α·√(ρ + Var(λ)/μ²)). The paper does not say how it estimated Var(λ), so the forecast's error stands in. */
export function grassmannSize(outlook: Outlook, settings: Settings): Sizing {
  return hedgedSize((outlook.rateSd / settings.serviceRate) ** 2, outlook, settings);
}

function hedgedSize(loadVariance: number, outlook: Outlook, settings: Settings): Sizing {
  const { serviceRate, revenue, penalty, serverCost } = settings;
  // Serving a request earns its revenue and also spares its penalty.
  const busyEarnsPerHour = secondsPerHour * (revenue + penalty) * serviceRate;
  if (busyEarnsPerHour <= serverCost) {
    const reason = `even a busy server earns only ${dollars(busyEarnsPerHour)}/h and costs ${dollars(serverCost)}/h`;
    return { servers: 0, reason };
  }
  const alpha = Math.max(leastAlpha, serverCost / busyEarnsPerHour);
  const zAlpha = -normalQuantile(alpha);
  const load = outlook.offeredRate / serviceRate;
  const hedge = zAlpha * Math.sqrt(load + loadVariance);
  const margin = hedge < 0 ? `less ${quantity(-hedge)} that would idle too often` : `plus ${quantity(hedge)} to spare`;
  return {
    servers: roundByProfit(Math.max(0, load + hedge), outlook, settings),
    reason: `the load fills ${quantity(load)} servers, ${margin}`,
  };
}

/** G: up or down, whichever earns more; up on a tie. */
function roundByProfit(servers: number, outlook: Outlook, settings: Settings): number {
  const [down, up] = [Math.floor(servers), Math.ceil(servers)];
  return steadyProfitPerHour(up, outlook, settings) >= steadyProfitPerHour(down, outlook, settings) ? up : down;
}
