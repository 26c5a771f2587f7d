// What has been learned of a pool's servers. Rates are those of a typical server: see `speedsOf`.

export interface Capacity {
  /** The mean time of an answer that meets no queue: over the last minute or so, and over the last quarter of an hour. */
  readonly times?: { readonly latelySeconds: number; readonly settledSeconds: number; readonly weight: number };
  /** By address, a server's time against the pool's in the same seconds. */
  readonly slowness?: Readonly<Record<string, number>>;
  /** Where instance types may differ in size: what is known of each, and by address, each server's type. */
  readonly types?: Readonly<Record<string, TypeCapacity>>;
  readonly typeNames?: Readonly<Record<string, string>>;
  /** What servers completed while they were full. */
  readonly measured?: Measured;
  /** What each server is carrying, and the most that one has. It can do at least that. */
  readonly carrying?: Load;
  readonly carried?: Load & { readonly answerSeconds: number };
  readonly strain?: Strain;

  readonly probe?: Probe;
  /** When each probe of the last day began. */
  readonly probedAt?: readonly number[];

  /** A `serviceRate` in the config that the pool has contradicted. Writing another number ends the matter. */
  readonly staleRate?: number;
  /** Variance ÷ mean² of response times, smoothed over a few minutes. */
  readonly serviceScv?: number;
  /** The most WebSockets and streams that one server has been seen to carry. */
  readonly mostOpen?: number;
  /** Under `slots: auto`, the cap for each server with which the edges last met an overload. */
  readonly slots?: number;
}

/** An instance type against the typical server. */
export interface TypeCapacity {
  /** How quickly it answers a request that meets no queue, and for how long that has been watched. */
  readonly speed: number;
  readonly timedSeconds: number;
  /** What it is counted as completing, and what it would if it made full use of its vCPUs. */
  readonly capacity: number;
  readonly hopedCapacity: number;
  /** When a server of the type was last full. */
  readonly filledAt?: number;
}

export interface Load {
  readonly rate: number;
  readonly inFlight: number;
}

export interface Measured {
  readonly rate: number;
  readonly cores: number;
  /** How many answers it rests on, and when the last were counted. */
  readonly answers: number;
  readonly at: number;
  /** The unqueued time then. When that changes, so may the rate. */
  readonly answerSeconds: number;
}

/** The whole pool is full. Whether more servers help shows once they have come. */
export interface Strain {
  readonly at: number;
  /** The pool's size then, what it has completed each second at that size, and the rate believed before. */
  readonly servers: number;
  readonly poolRate: number;
  readonly rateBefore: number;
  /** When it was last seen to be full. */
  readonly fullAt: number;
  /** Since it grew: how far its throughput has followed, and over how many windows. */
  readonly grown?: { readonly gain: number; readonly windows: number };
  /** More came, and completed no more. */
  readonly isBottleneck?: boolean;
}

/** One server is sent more than it is thought to manage. */
export interface Probe {
  readonly address: string;
  readonly at: number;
  /** What its weight is multiplied by, and the most requests that nginx lets it hold. */
  readonly weight: number;
  readonly most: number;
  /** The others get only what it has no room for. */
  readonly isFirst?: boolean;
  /** Sums since it filled up. */
  readonly seconds: number;
  readonly answers: number;
  readonly answerSeconds: number;
}
