// The ways in which an ec2 pool can buy a server, and what each adds to a launch.
import type { Ec2Config } from "../../config/provider-schema.ts";
import type { LaunchRequest } from "../../control/fleet/state.ts";
import type { Offer } from "../../control/observation.ts";
import type { ProviderError } from "../provider.ts";
import { poolTag } from "./instances.ts";
import { isSpot, launchParameters, type Template } from "./template.ts";

type LaunchParameters = ReturnType<typeof launchParameters>;

/** A persistent request would relaunch each server that Squeeze terminates. */
const spotMarket = {
  MarketType: "spot",
  SpotOptions: { SpotInstanceType: "one-time", InstanceInterruptionBehavior: "terminate" },
} as const;

/** Each instance type as Spot or as the template buys it, and then each On-Demand. Undefined when there is only one way. */
export function offersOf(config: Ec2Config, template?: Template): Offer[] | undefined {
  const types: Offer[] = config.instanceTypes?.map((instanceType) => ({ instanceType })) ?? [{}];
  const onDemand = types.map((offer) => ({ ...offer, onDemand: true }));
  if (config.spot) return [...types.map((offer) => ({ ...offer, spot: true })), ...onDemand];
  if (config.onDemandFallback && template && isSpot(template)) return [...types, ...onDemand];
  return config.instanceTypes && types;
}

/** With `spot`, the request names a market only where the template's own is the other one. */
export function offerParameters(
  pool: string,
  config: Ec2Config,
  template: Template,
  { zone, offer }: Pick<LaunchRequest, "zone" | "offer">,
): LaunchParameters {
  const tag = { Key: poolTag, Value: pool };
  if (isSpot(template) || !(config.spot || offer?.spot)) return launchParameters(template, tag, { zone, offer });
  const plain = launchParameters(template, tag, { zone, offer: { instanceType: offer?.instanceType } });
  return offer?.spot ? { ...plain, InstanceMarketOptions: spotMarket } : plain;
}

/**
 * Spot's quota and role do not bind On-Demand, and an instance type that does not suit the image says nothing of the
 * next. A denial does not say whether it is of Spot alone, so On-Demand is tried, and gives its own if there is one.
 */
export function isCuredByNextOffer({ code = "", message }: ProviderError, config: Ec2Config, offer?: Offer): boolean {
  const isInvalid = /^(InvalidParameter|Unsupported)/.test(code);
  if (offer?.spot) {
    if (/^(MaxSpot|UnauthorizedOperation$|AccessDenied)|ServiceLinkedRole/.test(code)) return true;
    if (isInvalid && /spot|market/i.test(message)) return true;
  }
  if (code === "MaxSpotInstanceCountExceeded") return config.onDemandFallback === true;
  return config.instanceTypes !== undefined && /^InvalidParameter/.test(code) && /instance ?type/i.test(message);
}
