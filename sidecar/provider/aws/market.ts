// What a listing says beyond who is in the pool: notices, reclaims and the catalog. It is the same for both providers.
import type { AutoScalingGroup } from "@aws-sdk/client-auto-scaling";
import type { Ec2Config } from "../../config/provider-schema.ts";
import type { Instance, Listing } from "../../control/observation.ts";
import { type CatalogQuery, CatalogWatch } from "./catalog.ts";
import type { AwsOptions, Connection } from "./connection.ts";
import { type Described, endingOf } from "./instances.ts";
import { NoticeWatch } from "./notices.ts";
import { platformOf } from "./prices.ts";
import { isSpot, type Template } from "./template.ts";

/** What a pool may launch, as far as that is known. */
export interface Launchable {
  readonly types: readonly string[];
  readonly hasSpot: boolean;
  readonly subnets?: readonly string[];
}

export interface MarketOptions extends AwsOptions {
  readonly readsCatalog?: boolean;
}

export function launchableIn({ MixedInstancesPolicy: mix }: AutoScalingGroup, template?: Template): Launchable {
  const overrides = mix?.LaunchTemplate?.Overrides?.flatMap(({ InstanceType }) => InstanceType ?? []) ?? [];
  const isMixed = (mix?.InstancesDistribution?.OnDemandPercentageAboveBaseCapacity ?? 100) < 100;
  return launchable(overrides, isMixed, template);
}

export function launchableOf({ instanceTypes = [], spot, subnets }: Ec2Config, template?: Template): Launchable {
  return { ...launchable(instanceTypes, spot !== undefined, template), subnets };
}

function launchable(types: readonly string[], hasSpot: boolean, template: Template | undefined): Launchable {
  const own = template?.data?.InstanceType;
  return {
    types: types.length === 0 && own ? [own] : types,
    hasSpot: hasSpot || (template !== undefined && isSpot(template)),
  };
}

export function queryOf(
  region: string,
  instances: readonly Pick<Instance, "id" | "zone">[],
  described: readonly Described[],
  { types, hasSpot, subnets = [] }: Launchable,
  lastPlatform = platformOf(),
): CatalogQuery {
  const zoneById = new Map(instances.map(({ id, zone }) => [id, zone]));
  const running = described.filter(({ InstanceId }) => zoneById.has(InstanceId));
  const zones = new Map<string, string | undefined>(subnets.map((subnet) => [subnet, undefined]));
  for (const { InstanceId, Placement } of running) {
    const zone = zoneById.get(InstanceId);
    if (zone && Placement?.AvailabilityZone) zones.set(zone, Placement.AvailabilityZone);
  }
  // The newest is most like the next.
  const newest = running.toSorted((a, b) => Number(b.LaunchTime) - Number(a.LaunchTime))[0];
  return {
    region,
    types: [...new Set([...types, ...running.flatMap(({ InstanceType }) => InstanceType ?? [])])].sort(),
    platform: newest ? platformOf(newest) : lastPlatform,
    hasSpot: hasSpot || running.some(({ InstanceLifecycle }) => InstanceLifecycle === "spot"),
    zones,
  };
}

/** Gives a function that completes a listing from what is known, and never waits for AWS. */
export function watchMarket(
  aws: Connection<object>,
  region: string,
  options: MarketOptions,
): (listing: Listing, described: readonly Described[], offered: Launchable) => Listing {
  const notices = new NoticeWatch(aws);
  const catalogs = options.readsCatalog ? new CatalogWatch(aws, options) : undefined;
  let query: CatalogQuery | undefined;
  return (listing, described, offered) => {
    const { instances, warnings } = notices.update(listing.instances);
    const own = instances.filter(({ origin }) => origin !== "foreign");
    query = catalogs && queryOf(region, own, described, offered, query?.platform);
    const read = query && catalogs?.update(query);
    return {
      ...listing,
      instances,
      reclaimed: described.filter(wasReclaimed).map(({ InstanceId }) => InstanceId),
      catalog: read?.catalog,
      warnings: [...(listing.warnings ?? []), ...warnings, ...(read?.warnings ?? [])],
    };
  };
}

function wasReclaimed(instance: Described): boolean {
  return /^Server\.SpotInstance(Termination|Shutdown)/.test(endingOf(instance) ?? "");
}
