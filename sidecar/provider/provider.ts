import type { LaunchRequest } from "../control/fleet/state.ts";
import type { Failure, FailureKind, Instance, Listing } from "../control/observation.ts";
import { messageOf } from "../text/errors.ts";

/** Says whether the caller still leads the pool. A provider that reads before it changes anything asks again in between. */
export type Permit = () => boolean;

/** Where a pool's servers come from. Every call ends within a time limit. */
export interface Provider {
  /** All of the pool's servers and no others. Throws rather than give part of the answer. */
  list(): Promise<Listing>;
  /** May launch fewer than asked for. Repeating a request launches nothing more. */
  launch(request: LaunchRequest, permit?: Permit): Promise<readonly Instance[]>;
  /** Does nothing to a server that has already ended, and refuses one that is not the pool's. */
  terminate(id: string, permit?: Permit): Promise<void>;
  /** Frees what the provider holds in this process. */
  close(): Promise<void>;
}

/** A failure whose effect is understood. Any other error counts as "unknown". */
export class ProviderError extends Error {
  override readonly name = "ProviderError";
  readonly kind: FailureKind;
  readonly blame: Failure["blame"];
  /** The provider's own name for the error. */
  readonly code: string | undefined;

  constructor(kind: FailureKind, message: string, { blame, code }: Pick<Failure, "blame"> & { code?: string } = {}) {
    super(message);
    this.kind = kind;
    this.blame = blame;
    this.code = code;
  }
}

/** What the controller is told of a call that threw. */
export function failureOf(error: unknown): Failure {
  const message = messageOf(error);
  return error instanceof ProviderError
    ? { kind: error.kind, message, blame: error.blame }
    : { kind: "unknown", message };
}

/** Observe and protect modes get this, so that no bug further up can launch or terminate anything. */
export function readOnly(provider: Pick<Provider, "list" | "close">): Provider {
  const refuse = (): Promise<never> => Promise.reject(new ProviderError("refused", "this pool is not resized"));
  return { list: () => provider.list(), close: () => provider.close(), launch: refuse, terminate: refuse };
}
