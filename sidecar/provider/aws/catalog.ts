// The sizes and prices of the instance types that a pool runs or may launch.
import { isDeepStrictEqual } from "node:util";
import type { Catalog, InstanceType } from "../../control/observation.ts";
import { messageOf } from "../../text/errors.ts";
import { type AwsOptions, type Call, type Connection, present } from "./connection.ts";
import { allPages } from "./pages.ts";
import { Poll } from "./poll.ts";
import { type Platform, readOnDemandPrices, readSpotPrices } from "./prices.ts";

export interface CatalogQuery {
  readonly region: string;
  readonly types: readonly string[];
  readonly platform: Platform;
  readonly hasSpot: boolean;
  /** The Availability Zone of each of the pool's zones, where an instance has shown it. A subnet's can be asked for. */
  readonly zones: ReadonlyMap<string, string | undefined>;
}

/** One of the reads that make a catalog. Each adds what it learns to `types`, and any may fail alone. */
interface CatalogRead {
  /** Its name in IAM. */
  readonly action: string;
  readonly loss: string;
  readonly isPrice: boolean;
  read(call: Call, types: Record<string, InstanceType>): Promise<void>;
}

const [periodSeconds, retrySeconds] = [3600, 30];

export function catalogReads(query: CatalogQuery, options: AwsOptions): CatalogRead[] {
  const sizes: CatalogRead = {
    action: "ec2:DescribeInstanceTypes",
    loss: "The sizes of instance types cannot be read",
    isPrice: false,
    read: (call, types) => addSizes(call, query, types),
  };
  const onDemand: CatalogRead = {
    action: "pricing:GetProducts",
    loss: "On-Demand prices cannot be read",
    isPrice: true,
    read: (call, types) => addOnDemandPrices(call, query, types, options),
  };
  const spot: CatalogRead = {
    action: "ec2:DescribeSpotPriceHistory",
    loss: "Spot prices cannot be read",
    isPrice: true,
    read: (call, types) => addSpotPrices(call, query, types),
  };
  return query.hasSpot ? [sizes, onDemand, spot] : [sizes, onDemand];
}

async function addSizes(call: Call, query: CatalogQuery, types: Record<string, InstanceType>): Promise<void> {
  // By a filter, since with InstanceTypes one name that EC2 does not know would fail the call.
  const Filters = [{ Name: "instance-type", Values: [...query.types] }];
  const found = await allPages((NextToken) =>
    call.readOptional("ec2:DescribeInstanceTypes", async (sending) => {
      const reply = await call.ec2.describeInstanceTypes({ Filters, NextToken }, sending);
      return { items: present(reply.InstanceTypes), next: reply.NextToken };
    }),
  );
  for (const { InstanceType: name = "", VCpuInfo, BurstablePerformanceSupported: isBurstable } of found) {
    if (query.types.includes(name)) types[name] = { ...types[name], vcpus: VCpuInfo?.DefaultVCpus, isBurstable };
  }
}

async function addOnDemandPrices(
  call: Call,
  query: CatalogQuery,
  types: Record<string, InstanceType>,
  options: AwsOptions,
): Promise<void> {
  const prices = await readOnDemandPrices(call, query, options);
  for (const [name, onDemandPrice] of prices) types[name] = { ...types[name], onDemandPrice };
  const missing = query.types.filter((name) => !prices.has(name)).join(", ");
  if (!missing) return;
  const place = `${query.platform.description} in ${query.region}`;
  throw new Error(`AWS lists none for ${missing} with ${place}. Correct the instance type, or write serverCost`);
}

async function addSpotPrices(call: Call, query: CatalogQuery, types: Record<string, InstanceType>): Promise<void> {
  const prices = await readSpotPrices(call, query);
  const zones = [...query.zones, ...(await locateSubnets(call, query.zones))];
  for (const [name, byZone] of prices) {
    const named = zones.flatMap(([zone, place = ""]) => (byZone[place] ? [[zone, byZone[place]] as const] : []));
    // While none of the pool's zones is known, the region's prices still say what a server will cost at most.
    const isLocated = zones.some(([, place]) => place !== undefined);
    types[name] = { ...types[name], spotPrices: isLocated ? Object.fromEntries(named) : byZone };
  }
}

/** Without an answer, a subnet's prices are known once it has an instance. */
async function locateSubnets(call: Call, zones: CatalogQuery["zones"]): Promise<[string, string | undefined][]> {
  const unknown = [...zones.keys()].filter((zone) => zones.get(zone) === undefined);
  if (unknown.length === 0) return [];
  const Filters = [{ Name: "subnet-id", Values: unknown }];
  const { Subnets = [] } = await call
    .readOptional("ec2:DescribeSubnets", (sending) => call.ec2.describeSubnets({ Filters }, sending))
    .catch(() => ({ Subnets: [] }));
  return Subnets.map(({ SubnetId = "", AvailabilityZone }) => [SubnetId, AvailabilityZone]);
}

/** All that a query asks, so that a new type, zone or platform shows as a new word. */
function subjectsOf({ types, platform, hasSpot, zones }: CatalogQuery): string[] {
  const places = hasSpot ? ["spot", ...[...zones].map((pair) => pair.join())] : [];
  return [JSON.stringify(platform), ...types, ...places];
}

export class CatalogWatch {
  readonly #aws: Connection<object>;
  readonly #options: AwsOptions;
  readonly #poll = new Poll(periodSeconds, retrySeconds);
  readonly #asked = new Set<string>();
  #catalog: Catalog | undefined;

  constructor(aws: Connection<object>, options: AwsOptions) {
    this.#aws = aws;
    this.#options = options;
  }

  /** What is known by now, as the same object until that changes. Asks for more in the background. */
  update(query: CatalogQuery): { catalog?: Catalog; warnings: string[] } {
    const isNew = subjectsOf(query).some((subject) => !this.#asked.has(subject));
    if (query.types.length > 0) this.#poll.startIfDue(() => this.#refresh(query), isNew);
    const burstable = query.types.filter((name) => this.#catalog?.types[name]?.isBurstable);
    const warnings = burstable.map(
      (name) =>
        `${name} is burstable: under steady load it slows down, or costs more than its listed price. Prefer a type with fixed performance`,
    );
    return { catalog: this.#catalog, warnings };
  }

  async #refresh(query: CatalogQuery): Promise<void> {
    for (const subject of subjectsOf(query)) this.#asked.add(subject);
    const types = { ...this.#catalog?.types };
    const problems: string[] = [];
    let isPriced = true;
    for (const { read, loss, isPrice } of catalogReads(query, this.#options)) {
      await this.#aws
        .run((call) => read(call, types))
        .catch((error: unknown) => {
          problems.push(`${loss}. ${messageOf(error)}`);
          if (isPrice) isPriced = false;
        });
    }
    const problem = problems.join(". ") || undefined;
    const catalog = { types, pricedAt: isPriced ? Date.now() / 1000 : this.#catalog?.pricedAt, problem };
    if (!isDeepStrictEqual(catalog, this.#catalog)) this.#catalog = catalog;
    if (problem) throw new Error(problem);
  }
}
