// What each instance type completes on this application, against the others.

/** A type's capacity is its speed times its size. Both mean something only beside another type's. */
export interface TypeCapacity {
  /** How quickly it answers a request that meets no queue, and for how many seconds that has been watched. */
  readonly speed: number;
  readonly timedSeconds: number;
  /** How many requests it works on at once. It goes by the vCPUs until a server of the type has been filled. */
  readonly size: number;
  readonly isFilled?: boolean;
}
