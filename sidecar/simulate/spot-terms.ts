// What an estimate for Spot assumes. The flags show the defaults, and must not load the simulator for that.

export interface SpotTerms {
  /** Off the On-Demand price. */
  readonly discount: number;
  readonly onDemandServers: number;
  /** The Spot servers are spread evenly over so many pairs of type and zone, and those of one go together. */
  readonly groups: number;
  readonly reclaimsPerDay: number;
}

export const usualSpotTerms = { onDemandServers: 2, groups: 6, reclaimsPerDay: 1 };
