// The faulty cloud with a market: instance types, their prices, Spot servers that are taken back, and scheduled events.
import type { Catalog, Notice, Offer, TimedListing } from "../sidecar/control/observation.ts";
import { secondsPerHour } from "../sidecar/model/profit.ts";
import type { Launch, Machine } from "../sidecar/simulate/cloud.ts";
import { FaultyCloud, type FaultyMachine } from "./faulty-cloud.ts";
import { type Group, isInGroup, type Market, offersOf, priceOf } from "./market.ts";

export interface MarketMachine extends FaultyMachine {
  /** Dollars an hour, as at its launch. */
  price?: number;
  notice?: Notice;
  isReclaimed?: boolean;
}

export interface Reclaim extends Group {
  /** The servers go at once, with no notice. */
  readonly isSilent?: boolean;
  /** How long the group has no Spot, from the notice on. */
  readonly outSeconds?: number;
}

const noticeSeconds = 120;
const noticeLagSeconds = 5;

export class MarketCloud extends FaultyCloud {
  declare readonly machines: MarketMachine[];
  /** Without one, machines have no type and no price. */
  market: Market | undefined;

  #catalog: Catalog | undefined;
  #priced: Market | undefined;
  #droughts: (Group & { readonly until: number })[] = [];
  #doomed: { readonly machine: MarketMachine; readonly notice: Notice; readonly shownAt: number }[] = [];

  /** One with no offer is of the first type, and On-Demand, as the template has it. */
  override add(details: Partial<MarketMachine> & Pick<Machine, "launchedAt">): MarketMachine {
    return this.#sell(super.add(details), details);
  }

  /** Takes back every Spot server in the group, and says how many that is. */
  reclaim({ isSilent, outSeconds = 600, ...group }: Reclaim, now: number): number {
    const deadline = now + (isSilent ? 0 : noticeSeconds);
    const notice = { kind: "reclaim", deadline, code: "instance-terminated-no-capacity" } as const;
    const taken = this.machines.filter((each) => each.spot && each.endedAt === undefined && isInGroup(each, group));
    for (const machine of taken) this.#doom(machine, notice, now);
    this.withholdSpot(group, now + outSeconds);
    return taken.length;
  }

  withholdSpot(group: Group, until: number): void {
    this.#droughts.push({ ...group, until });
  }

  /** Announces a scheduled event, which ends the machine at its deadline. */
  retire(machine: MarketMachine, deadline: number, now: number): void {
    this.#doom(machine, { kind: "event", deadline, code: "instance-retirement" }, now);
  }

  override advance(now: number): void {
    super.advance(now);
    if (this.#droughts.length > 0) this.#droughts = this.#droughts.filter(({ until }) => until > now);
    if (this.#doomed.length === 0) return;
    this.#doomed = this.#doomed.filter(({ machine }) => machine.endedAt === undefined);
    for (const { machine, notice, shownAt } of this.#doomed) {
      if (now >= notice.deadline) {
        machine.isReclaimed ||= notice.kind === "reclaim";
        this.end(machine.id, now);
      } else if (now >= shownAt && notice.deadline < (machine.notice?.deadline ?? Number.POSITIVE_INFINITY))
        machine.notice = notice;
    }
  }

  /** The bill, if everything stopped now. */
  dollars(now: number): number {
    const costs = this.machines.map((machine) => (machine.price ?? 0) * this.billedSeconds(machine, now));
    return costs.reduce((sum, cost) => sum + cost, 0) / secondsPerHour;
  }

  protected override isOut(wanted: Offer & Group): boolean {
    return super.isOut(wanted) || (wanted.spot === true && this.#droughts.some((group) => isInGroup(wanted, group)));
  }

  protected override start(now: number, request: Launch): MarketMachine {
    return this.#sell(super.start(now, request), request.offer ?? {});
  }

  protected override listNow(now: number): TimedListing {
    const listing = super.listNow(now);
    const { market } = this;
    if (!market) return listing;
    const reclaimed = this.machines.filter(({ id, isReclaimed }) => isReclaimed && listing.ended?.[id]);
    const catalog = this.#readCatalog(market, now);
    return { offers: offersOf(market), catalog, reclaimed: reclaimed.map(({ id }) => id), ...listing };
  }

  /** When prices cannot be read, a provider that has just started knows none. */
  #readCatalog(market: Market, now: number): Catalog {
    if (this.faults.prices) return { types: {}, problem: "the prices cannot be read" };
    if (!this.#catalog || market !== this.#priced) this.#catalog = { types: market.types, pricedAt: now };
    this.#priced = market;
    return this.#catalog;
  }

  #sell(machine: MarketMachine, offer: Offer): MarketMachine {
    const { market } = this;
    if (!market) return machine;
    const { instanceType = Object.keys(market.types)[0], spot = false } = offer;
    const price = priceOf(market, { instanceType, spot, zone: machine.zone });
    return Object.assign(machine, { instanceType, spot, price });
  }

  #doom(machine: MarketMachine, notice: Notice, now: number): void {
    this.#doomed.push({ machine, notice, shownAt: now + noticeLagSeconds });
  }
}
