import { describeDecision } from "../control/decide/decide.ts";
import { ejectionOf } from "../control/fleet/server.ts";
import type { PoolEvent, Topic } from "./events.ts";

const recoveries: Record<Topic, string> = {
  redis: "Redis answers again",
  nginx: "nginx has the current server list",
  edge: "nginx reports again",
  listing: "The servers can be listed again",
  provider: "No call to the provider is failing any more",
  health: "The pool no longer holds for failing health checks",
  config: "The config and the servers agree again",
  reload: "The config file is in force again",
  includes: "nginx's config has the pool's includes again",
  deployment: "No other deployment uses this pool's keys any more",
};

export function describeEvent(event: PoolEvent): string {
  switch (event.type) {
    case "decision":
      return `${event.advice ? "(advice only) " : ""}${describeDecision(event.decision)}`;
    case "server": {
      const { id, address, state, reason } = event.server;
      const word = state === "booting" && ejectionOf(event.server) ? "ejected" : state;
      return `${id}${address && address !== id ? ` (${address})` : ""} is ${word}: ${reason}`;
    }
    case "role":
      return event.isLeader
        ? `This sidecar leads now, in place of the one on ${event.other}`
        : `The sidecar on ${event.other} leads. This one keeps its own nginx's server list current`;
    case "problem":
    case "config":
    case "warning":
      return event.message;
    case "recovered":
      return recoveries[event.topic];
  }
}
