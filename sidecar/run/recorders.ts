import type { Config } from "../config/config.ts";
import type { StoredEvent } from "../store/events.ts";
import type { Listener } from "./events.ts";
import { Recorder } from "./recorder.ts";
import { Webhook } from "./webhook.ts";

export interface Recorders {
  /** A pool's recorder outlasts the loop that a reload replaces. */
  of(pool: string): Recorder;
  /** Records the event, and passes it on. */
  readonly tell: Listener;
  stop(): Promise<void>;
}

/** A sidecar's recorders, which share its webhook. `config` gives the one in force. */
export function openRecorders(config: () => Config, listener: Listener): Recorders {
  const byPool = new Map<string, Recorder>();
  const webhook = new Webhook({
    url: () => config().webhook,
    warn: (message) => tell(config().pools[0]?.name ?? "", { type: "warning", message }),
  });

  function of(pool: string): Recorder {
    const { edge } = config().nginx;
    const announce = ({ text, topic }: StoredEvent): void =>
      webhook.post(`${pool}${topic ? ` on ${edge}` : ""}: ${text}`);
    const recorder = byPool.get(pool) ?? new Recorder(edge, announce);
    byPool.set(pool, recorder);
    return recorder;
  }

  const tell: Listener = (pool, event) => {
    of(pool).tell(event);
    listener(pool, event);
  };
  return { of, tell, stop: () => webhook.stop() };
}
