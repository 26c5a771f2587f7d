#!/usr/bin/env node
import { readFileSync } from "node:fs";
import { Command, CommanderError } from "commander";
import { packageFile } from "../package-file.ts";
import { InputError, messageOf } from "../text/errors.ts";
import { addAdopt } from "./adopt.ts";
import { addCalibrate } from "./calibrate.ts";
import { addCheck } from "./check.ts";
import { addDemo } from "./demo.ts";
import { addDrain } from "./drain.ts";
import { addEvents } from "./events.ts";
import { addForecast } from "./forecast.ts";
import { addImport } from "./import.ts";
import { addInit } from "./init.ts";
import { addInspect } from "./inspect.ts";
import { addOrders } from "./orders.ts";
import { addPlan } from "./plan.ts";
import { addRender } from "./render.ts";
import { addReport } from "./report.ts";
import { addRoll } from "./roll.ts";
import { addRun } from "./run.ts";
import { addSimulate } from "./simulate.ts";
import { addStatus } from "./status.ts";

const { version, description } = JSON.parse(readFileSync(packageFile("package.json"), "utf8"));
const program = new Command("squeeze").description(description).version(version).exitOverride();
addDemo(program);
addInit(program);
addCheck(program);
addRender(program);
addRun(program);
addStatus(program);
addEvents(program);
addReport(program);
addOrders(program);
addDrain(program);
addRoll(program);
addAdopt(program);
addImport(program);
addCalibrate(program);
addInspect(program);
addSimulate(program);
addForecast(program);
addPlan(program);

// A reader such as `head` may leave early.
process.stdout.on("error", (error: NodeJS.ErrnoException) => {
  if (error.code !== "EPIPE") throw error;
});

try {
  await program.parseAsync();
} catch (error) {
  if (error instanceof CommanderError) {
    // Commander has already printed its message, or the help.
    process.exitCode = error.exitCode === 0 ? 0 : 2;
  } else {
    console.error(messageOf(error));
    process.exitCode = error instanceof InputError ? 2 : 1;
  }
}
