import { usualMaxReject } from "../accounts/baseline.ts";

/** The limits that `init` writes for a new pool, and so the ones that `simulate` previews. */
export const installedLimits = { maxReject: usualMaxReject, maxWaitSeconds: 1 } as const;

/**
 * The `maxWait` that it writes beside `slots: auto`. A request waits only where it would have waited at a server, so it
 * may wait for nearly as long as clients do, and a stall or a burst then costs none.
 */
export const autoWaitSeconds = 8;
