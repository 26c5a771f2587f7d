import type { Decision } from "../control/decide/decide.ts";
import { isReady, isTerminating, type Server, type ServerState, stateOf } from "../control/fleet/server.ts";

/** A server with the name under which its phase is shown. */
export interface ShownServer extends Server {
  readonly state: ServerState;
}

/** What a running pool has to tell the operator. */
export type PoolEvent =
  | { readonly type: "decision"; readonly decision: Decision; readonly advice: boolean }
  | { readonly type: "server"; readonly server: ShownServer }
  /** `other` is the edge whose sidecar leads, or led before this one. A lone sidecar says nothing of its role. */
  | { readonly type: "role"; readonly isLeader: boolean; readonly other: string }
  | { readonly type: "problem"; readonly topic: Topic; readonly message: string }
  /** A new config is in force. */
  | { readonly type: "config"; readonly message: string }
  | { readonly type: "warning"; readonly message: string }
  | { readonly type: "recovered"; readonly topic: Topic };

export type Topic =
  "redis" | "nginx" | "edge" | "listing" | "provider" | "health" | "config" | "deployment" | "reload" | "includes";

export type Listener = (pool: string, event: PoolEvent) => void;

/** Tells of each problem once, when it starts or changes, and once when it ends. */
export class Problems {
  readonly #current = new Map<Topic, string>();
  #warnings: ReadonlySet<string> = new Set();
  readonly #emit: (event: PoolEvent) => void;

  constructor(emit: (event: PoolEvent) => void) {
    this.#emit = emit;
  }

  set(topic: Topic, message: string | undefined): void {
    if (message === this.#current.get(topic)) return;
    if (message === undefined) this.#current.delete(topic);
    else this.#current.set(topic, message);
    this.#emit(message === undefined ? { type: "recovered", topic } : { type: "problem", topic, message });
  }

  /** For a problem that is now another sidecar's to tell of. */
  forget(topic: Topic): void {
    this.#current.delete(topic);
  }

  current(): { problems: { topic: Topic; message: string }[]; warnings: string[] } {
    const problems = [...this.#current].map(([topic, message]) => ({ topic, message }));
    return { problems, warnings: [...this.#warnings] };
  }

  /** Takes all the warnings that now apply, and tells of those that are new. */
  warn(messages: readonly string[]): void {
    const before = this.#warnings;
    this.#warnings = new Set(messages);
    for (const message of this.#warnings) if (!before.has(message)) this.#emit({ type: "warning", message });
  }
}

/**
 * The servers whose state changed, including those that vanished without our asking. One that serves on at its
 * address under a new id, as when a static pool moves to a cloud provider, has not changed. `ended` has the provider's
 * own word on why a server stopped, by id.
 */
export function serverChanges(
  before: readonly Server[],
  after: readonly Server[],
  now: number,
  ended: Readonly<Record<string, string>> = {},
): ShownServer[] {
  const former = new Map(before.map((server) => [server.id, stateOf(server)]));
  const remaining = new Set(after.map(({ id }) => id));
  const vanished = before.filter((server) => !isTerminating(server) && !remaining.has(server.id));
  const [left, taken] = [readyAddresses(vanished), readyAddresses(after.filter(({ id }) => !former.has(id)))];
  const isRenamed = ({ address }: Server): boolean => left.has(address) && taken.has(address);
  return [
    ...after
      .map((server) => ({ ...server, state: stateOf(server) }))
      .filter(({ id, state }) => former.get(id) !== state),
    ...vanished.map(
      (server): ShownServer => ({
        ...server,
        state: "gone",
        since: now,
        reason: ended[server.id] ?? "the provider no longer has it",
      }),
    ),
  ].filter((server) => !isRenamed(server));
}

function readyAddresses(servers: readonly Server[]): Set<string | undefined> {
  return new Set(servers.filter(isReady).map(({ address }) => address));
}
