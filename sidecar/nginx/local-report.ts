// Asks this host's nginx for a pool's report, for when it cannot come through Redis.
import { get } from "node:http";
import { text } from "node:stream/consumers";
import type { Report } from "../measure/report.ts";
import { parseReport } from "../store/report-schema.ts";

const timeoutMs = 1000;

/** Undefined if nginx is down, or its includes have no `/report` route. */
export function askReport(timerPort: number, pool: string, token: string): Promise<Report | undefined> {
  const request = { host: "127.0.0.1", port: timerPort, path: `/report/${pool}`, headers: { "Squeeze-Token": token } };
  return new Promise<string>((done, fail) => {
    get({ ...request, agent: false, signal: AbortSignal.timeout(timeoutMs) }, (reply) => done(text(reply))).on(
      "error",
      fail,
    );
  })
    .then(parseReport)
    .catch(() => undefined);
}
