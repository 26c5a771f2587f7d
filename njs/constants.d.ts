// The sidecar replaces each of these names with a literal when it writes a bundle for nginx (sidecar/nginx/render/pool.ts).
// njs runs a module's top level again for every request, and a literal costs nothing there.

/** The pool's name, and the shared zone that holds its counters. */
declare const SQUEEZE_POOL: string;
declare const SQUEEZE_ZONE: string;
/** The zones of its counts by server, and of the requests that it has lately rejected. */
declare const SQUEEZE_SERVERS_ZONE: string;
declare const SQUEEZE_REJECTS_ZONE: string;
/** The nginx variable that says where a request stands with this pool. */
declare const SQUEEZE_SLOT: string;
/** `slots: auto`, and the zone in which limit.ts's state is kept. */
declare const SQUEEZE_AUTO: boolean;
declare const SQUEEZE_LIMIT_ZONE: string;
/** The key that holds the cap. Each kind has its own, so that neither finds one that the other has left. */
declare const SQUEEZE_CAP_KEY: string;
/** Whether a client's hang-up reaches its server, as in plain nginx, while a cap may be enforced. */
declare const SQUEEZE_PASSES_HANG_UPS: boolean;
/** Slots × the servers in the list that this worker was started with. */
declare const SQUEEZE_CEILING: number;
/** The cap of a fresh nginx, until Redis gives it one. */
declare const SQUEEZE_FIRST_CAP: number;
/** What it takes instead if Redis gives it none: an equal part of the ceiling for each edge. */
declare const SQUEEZE_EQUAL_SHARE: number;
/** Identifies that list. Later lists have higher numbers. */
declare const SQUEEZE_REVISION: number;
declare const SQUEEZE_ADDRESSES: string[];
declare const SQUEEZE_LISTED: number;
/** Changes with each list that ejects a server. 0 before the first. */
declare const SQUEEZE_EJECTION: number;
/** False in observe mode, where the overflow is counted and let through. */
declare const SQUEEZE_ENFORCE: boolean;
declare const SQUEEZE_REJECT_STATUS: number;
declare const SQUEEZE_RETRY_AFTER: string;

/** The period of the timer that takes slots back, and how many ticks a reply of unknown length keeps its slot. */
declare const SQUEEZE_TICK_MS: number;
declare const SQUEEZE_GRACE_TICKS: number;
declare const SQUEEZE_STREAMS: "auto" | "busy" | "idle";
/** A path that was guessed from nginx's config gets a brief slot, and one that the user named gets none. */
declare const SQUEEZE_LONG_POLLS: { path: string; isGuess: boolean }[];
declare const SQUEEZE_HAS_LONG_POLLS: boolean;

/** 0 if requests do not wait. */
declare const SQUEEZE_MAX_WAIT_MS: number;
/** Whether clients are told apart, and the variable that holds the key of a client's count. */
declare const SQUEEZE_FAIR: boolean;
declare const SQUEEZE_CLIENT: string;
/** Whether the pool has classes, and the variable that holds a request's. */
declare const SQUEEZE_HAS_CLASSES: boolean;
declare const SQUEEZE_CLASS: string;
/** Each class's rank, from 0. */
declare const SQUEEZE_RANKS: Record<string, number>;
/** Whether ranks decide who is rejected. In observe mode, whether they are followed to say who would be. */
declare const SQUEEZE_RANKED: boolean;
declare const SQUEEZE_SHADOWS: boolean;
/** Whether a free slot may be another request's: ranks decide, or requests wait. */
declare const SQUEEZE_ORDERED: boolean;
/** The queue's levels for each rank, and in all. */
declare const SQUEEZE_TIERS: number;
declare const SQUEEZE_LEVELS: number;

/** Whether the early way in lets a body arrive first, and where it must not: by server name or "*", and path prefix. */
declare const SQUEEZE_DEFERS_UPLOADS: boolean;
declare const SQUEEZE_UNDEFERRABLE: readonly (readonly [string, string])[];

/** This nginx's name among the pool's edges. */
declare const SQUEEZE_EDGE: string;
/** Tells it from another nginx of the same name. */
declare const SQUEEZE_INSTALLATION: string;
declare const SQUEEZE_BRIDGE_URL: string;
/** Shows the bridge that a report comes from this nginx. */
declare const SQUEEZE_TOKEN: string;

/** njs has had this since before 0.8.1, but njs-types lacks it. */
interface NginxHTTPRequest {
  readonly internal: boolean;
}
