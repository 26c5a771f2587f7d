// What instances cost by the hour, in dollars: On-Demand from the Price List service, and Spot from EC2.
import { setTimeout as sleep } from "node:timers/promises";
import type { _InstanceType } from "@aws-sdk/client-ec2";
import { GetProductsCommand, PricingClient } from "@aws-sdk/client-pricing";
import { z } from "zod";
import { ProviderError } from "../provider.ts";
import { type AwsOptions, type Call, clientConfig, present } from "./connection.ts";
import type { Described } from "./instances.ts";
import { allPages } from "./pages.ts";

/** What a price depends on, besides the type and the place. */
export interface Platform {
  /** The billing code of the image's licences. */
  readonly operation: string;
  readonly description: string;
  readonly tenancy: "Shared" | "Dedicated";
}

/** GetProducts allows ten calls at once, and then five a second. */
const [burst, pauseMs] = [8, 250];

const dimension = z.object({ unit: z.string(), pricePerUnit: z.object({ USD: z.coerce.number().optional() }) });
const term = z.object({ priceDimensions: z.record(z.string(), dimension) });
const product = z.object({ terms: z.object({ OnDemand: z.record(z.string(), term).default({}) }) });

/** Plain Linux, until an instance says otherwise. */
export function platformOf({ UsageOperation, PlatformDetails, Placement }: Partial<Described> = {}): Platform {
  return {
    operation: UsageOperation ?? "RunInstances",
    description: PlatformDetails ?? "Linux/UNIX",
    tenancy: Placement?.Tenancy === "dedicated" ? "Dedicated" : "Shared",
  };
}

/** Where a region's price list is served. China and the European Sovereign Cloud have theirs in other currencies. */
export function pricingRegionOf(region: string): string | undefined {
  if (/^(cn|eusc|us-gov)-|-iso/.test(region)) return undefined;
  if (region.startsWith("eu-")) return "eu-central-1";
  return region.startsWith("ap-") ? "ap-south-1" : "us-east-1";
}

function unpriced(region: string): ProviderError {
  return new ProviderError("refused", `Squeeze can read no price list in dollars for ${region}. Write serverCost`);
}

/** By type. One that the price list lacks is left out. */
export async function readOnDemandPrices(
  call: Call,
  { region, types, platform }: { region: string; types: readonly string[]; platform: Platform },
  options: AwsOptions,
): Promise<Map<string, number>> {
  const pricingRegion = pricingRegionOf(region);
  if (!pricingRegion) throw unpriced(region);
  const pricing = new PricingClient({
    ...clientConfig(pricingRegion, options),
    credentials: call.ec2.config.credentials,
  });
  const { operation, tenancy } = platform;
  const shared = { regionCode: region, operation, tenancy, capacitystatus: "Used", marketoption: "OnDemand" };
  const prices = new Map<string, number>();
  try {
    for (const [index, instanceType] of types.entries()) {
      if (index >= burst) await sleep(pauseMs);
      const found = await readProducts(call, pricing, { ...shared, instanceType });
      if (found.length > 0) prices.set(instanceType, Math.max(...found));
    }
  } finally {
    pricing.destroy();
  }
  return prices;
}

/** The hourly prices of the products that have these attributes. */
function readProducts(call: Call, pricing: PricingClient, attributes: Record<string, string>): Promise<number[]> {
  const Filters = Object.entries(attributes).map(([Field, Value]) => ({ Type: "TERM_MATCH" as const, Field, Value }));
  return allPages((NextToken) =>
    call.readOptional("pricing:GetProducts", async (sending) => {
      const command = new GetProductsCommand({ ServiceCode: "AmazonEC2", Filters, NextToken });
      const reply = await pricing.send(command, sending).catch((error: Error) => {
        // This service's errors have their code only as their name.
        throw error.name.endsWith("Exception") ? Object.assign(error, { Code: error.name }) : error;
      });
      return { items: [present(reply.PriceList)].flat().flatMap(hourlyPricesIn), next: reply.NextToken };
    }),
  );
}

function hourlyPricesIn(document: unknown): number[] {
  return Object.values(product.parse(JSON.parse(String(document))).terms.OnDemand)
    .flatMap(({ priceDimensions }) => Object.values(priceDimensions))
    .flatMap(({ unit, pricePerUnit: { USD = 0 } }) => (unit === "Hrs" && USD > 0 ? USD : []));
}

/** By type, and then by Availability Zone. */
export async function readSpotPrices(
  call: Call,
  { region, types, platform }: { region: string; types: readonly string[]; platform: Platform },
): Promise<Map<string, Record<string, number>>> {
  if (!pricingRegionOf(region)) throw unpriced(region);
  const request = {
    InstanceTypes: [...types] as _InstanceType[],
    ProductDescriptions: [platform.description, `${platform.description} (Amazon VPC)`],
    // A history that starts now holds the prices in force.
    StartTime: new Date(),
  };
  const history = await allPages((NextToken) =>
    call.readOptional("ec2:DescribeSpotPriceHistory", async (sending) => {
      const reply = await call.ec2.describeSpotPriceHistory({ ...request, NextToken }, sending);
      return { items: present(reply.SpotPriceHistory), next: reply.NextToken };
    }),
  );
  const prices = new Map<string, Record<string, number>>();
  const oldestFirst = history.toSorted((a, b) => Number(a.Timestamp) - Number(b.Timestamp));
  for (const { InstanceType: type, AvailabilityZone: zone, SpotPrice } of oldestFirst) {
    if (type && zone && Number(SpotPrice) > 0) prices.set(type, { ...prices.get(type), [zone]: Number(SpotPrice) });
  }
  return prices;
}
