// A thread of parallel.ts.
import { parentPort, workerData } from "node:worker_threads";
import type { Settings } from "../model/settings.ts";
import { replay } from "./replay.ts";

parentPort?.on("message", (settings: Settings) => parentPort?.postMessage(replay(workerData, settings)));
