// What the controller is told at each step. Production and the simulator both speak in these terms.
import type { Report } from "../measure/report.ts";
import type { HealthObservation } from "./health/state.ts";

/**
 * Why a server is listed, when the provider cannot vouch that Squeeze launched it.
 *
 * tag      it has the pool's tag, which anyone may have put there
 * group    it is a member of the pool's Auto Scaling group
 * foreign  it has the tag, but is outside the pool's network
 */
export type Origin = "tag" | "group" | "foreign";

/** One way to get a server, where a provider has several. */
export interface Offer {
  readonly instanceType?: string;
  /** Whatever the template asks for. With neither, the template decides. */
  readonly onDemand?: boolean;
  readonly spot?: boolean;
}

/**
 * The provider's word that it will take a server away.
 *
 * reclaim  a Spot interruption
 * event    a scheduled retirement, stop or reboot
 */
export interface Notice {
  readonly kind: "reclaim" | "event";
  /** The earliest time at which it may happen. */
  readonly deadline: number;
  /** The provider's name for it, such as instance-retirement. */
  readonly code: string;
}

/** Prices are in dollars an hour. What could not be read is missing. */
export interface InstanceType {
  readonly vcpus?: number;
  readonly isBurstable?: boolean;
  readonly onDemandPrice?: number;
  /** By zone, as instances name it. */
  readonly spotPrices?: Readonly<Record<string, number>>;
}

/** The types that a pool runs or may launch. */
export interface Catalog {
  readonly types: Readonly<Record<string, InstanceType>>;
  /** When all of the prices were last read, and why the last attempt failed, if it did. */
  readonly pricedAt?: number;
  readonly problem?: string;
}

export interface Instance {
  readonly id: string;
  /** HOST:PORT, once it may be routed to. */
  readonly address?: string;
  readonly zone?: string;
  readonly launchedAt: number;
  readonly protected?: boolean;
  readonly origin?: Origin;
  /** What it was launched from. See fleet/version.ts. */
  readonly version?: string;
  readonly instanceType?: string;
  readonly spot?: boolean;
  readonly notice?: Notice;
}

/** A provider's complete answer to "which servers are ours?". There is no partial one. */
export interface Listing {
  readonly instances: readonly Instance[];
  /** Servers that the provider says have stopped for good, each with its reason. */
  readonly ended?: Readonly<Record<string, string>>;
  /** Those among them that stopped for a cause in their image or template. */
  readonly crashed?: readonly string[];
  /** Those among them that were Spot servers, and that the provider took back. */
  readonly reclaimed?: readonly string[];
  /** How long a new server may be missing from listings. */
  readonly lagSeconds?: number;
  /** Where servers can be launched, if there is a choice. */
  readonly zones?: readonly string[];
  /** What can be launched in each zone, best first, if there is a choice. */
  readonly offers?: readonly Offer[];
  readonly catalog?: Catalog;
  /** What a launch would start now, if the provider can tell, and the image in it. */
  readonly version?: string;
  readonly image?: string;
  /** A launch may ask for another version. */
  readonly choosesVersion?: boolean;
  /** The provider is replacing servers of its own accord, and holds more or fewer than it will in the end. */
  readonly isReplacing?: boolean;
  /** Servers that the provider has promised but not yet named. */
  readonly coming?: number;
  /** Why those have not come, if the provider says that it fails to launch them. */
  readonly launchFailure?: string;
  /** The provider's own bounds on the pool. */
  readonly min?: number;
  readonly max?: number;
  /** What the operator should know about the provider's set-up. The controller ignores it. */
  readonly warnings?: readonly string[];
}

export interface TimedListing extends Listing {
  /** When it was asked for. */
  readonly at: number;
}

/**
 * capacity   there is no room in that zone, and nothing happened
 * protected  that server must not be terminated
 * refused    nothing happened, for another reason: a quota, a permission, throttling
 * unknown    the call may or may not have taken effect
 */
export type FailureKind = "capacity" | "protected" | "refused" | "unknown";

export interface Failure {
  readonly kind: FailureKind;
  readonly message: string;
  /** What is at fault, where that is known: the version asked for, or the provider itself, by its own account. */
  readonly blame?: "version" | "provider";
}

export type Outcome =
  | { readonly type: "launched"; readonly instances: readonly Instance[] }
  | { readonly type: "launchFailed"; readonly failure: Failure }
  | { readonly type: "terminated"; readonly id: string }
  | { readonly type: "terminateFailed"; readonly id: string; readonly failure: Failure };

/** Who gave an order, as user@host, and why. Both are only ever shown. */
export interface Signature {
  readonly by?: string;
  readonly reason?: string;
}

/** An order that stands from `at` until it is withdrawn, or its time is up. */
export interface Term extends Signature {
  readonly at: number;
  readonly until?: number;
}

/** By server id. */
export type Drains = ReadonlyMap<string, Term>;

/** A new id starts a roll. The id of the one under way, with `cancel`, ends it. */
export interface RollOrder {
  readonly id: string;
  /** Replace even the servers that already have the current version. */
  readonly all?: boolean;
  /** Go on with a version that is slower, and grow the pool for it. */
  readonly acceptsSlower?: boolean;
  readonly cancel?: boolean;
}

/** Where instance types may differ in size. Capacities are in the typical servers of capacity/. */
export interface TypeSizes {
  /** Of one of the target's servers. Missing when the target is a plain count, as under a pin. */
  readonly unit?: number;
  readonly meanCapacity: number;
  of(instanceType?: string): {
    readonly capacity: number;
    readonly hopedCapacity: number;
    readonly isMeasured: boolean;
  };
}

export interface Observation extends HealthObservation {
  readonly now: number;
  /** The longest that the next step may be in coming. */
  readonly longestStepSeconds: number;
  /** Missing when the last attempt failed. The provider is then left alone. */
  readonly listing?: TimedListing;
  /** Health checks that ended since the last step, by server id. */
  readonly checks: ReadonlyMap<string, boolean>;
  /** Provider calls that ended since the last step, and whether a launch is still under way. */
  readonly outcomes: readonly Outcome[];
  readonly launching: boolean;
  /** nginx's balancing directive, if it is known. */
  readonly balancing?: string;
  /** By canonical address, against a typical server. Called only when one is to leave. */
  readonly speeds?: () => ReadonlyMap<string, number>;
  readonly types?: TypeSizes;
  /** The operator's latest word on rolling the pool. */
  readonly roll?: RollOrder;
  /** The servers that the operator wants out of service. */
  readonly drains?: Drains;
  /** Every edge that may be routing, or none when that is not known. */
  readonly edges: readonly Pick<Report, "revision" | "oldestRevision">[];
}
