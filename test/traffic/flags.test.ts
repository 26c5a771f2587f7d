// A flag that a message names works, and one that cannot apply is refused.
import { Command } from "commander";
import { expect, test } from "vitest";
import { addDemo } from "../../sidecar/cli/demo.ts";
import { addTrafficFlags, readTrafficFrom } from "../../sidecar/cli/traffic-flags.ts";
import { files, iso, logLine, noon, times } from "./files.ts";

const run = (flags, ...contents) =>
  readTrafficFrom(
    files(...contents),
    addTrafficFlags(new Command()).parse(flags.split(" ").filter(Boolean), { from: "user" }).opts(),
  );
const table = (header, ...rows) => [header, ...rows.map((row, index) => `${iso(noon + index * 60)},${row}`)];
const uneven = (header, row) => [header, ...[0, 7, 45, 130, 141, 175].map((offset) => `${iso(noon + offset)},${row}`)];
const records = (make) => times(3, (index) => JSON.stringify(make(noon + index * 60)));

const log = [logLine(noon), logLine(noon + 1)];
const jsonLog = records((at) => ({ time: iso(at), status: 200, took: 250 }));
const totals = table("time,requests", 5, 9);
const reply = JSON.stringify({ Datapoints: [0, 60].map((offset) => ({ Timestamp: iso(noon + offset), Sum: 7 })) });

// biome-ignore format: a case a line
test.each([
  ["sizes and a score at uneven times", uneven("time,size,score", "300,4"), "--values events", 6],
  ["a latency and bytes at uneven times", uneven("time,p50,bytes", "300,4"), "--values events", 6],
  ["one unknown number at uneven times", uneven("time,web", "2"), "--values events", 6],
  ["times on the minute", times(3, (index) => iso(noon + index * 60)), "--values events", 3],
  ["records of no known kind", records((at) => ({ time: iso(at), job: "a" })), "--values events", 3],
  ["records with a total under any name", records((at) => ({ time: iso(at), n: 5 })), "--values counts", 15],
  ["records with the time under any name", records((at) => ({ when: at, status: 200 })), "--time-column when", 3],
  ["a count beside a sum", table("time,count,sum", "2,50", "2,90"), "--series sum", 140],
  ["two series", table("time,web,api", "2,50", "2,90"), "--series all", 144],
  ["another measure", table("time,sessions", 5, 9), "--series sessions", 14],
  ["fractions", table("time,value", 1.5, 2.5), "--values counts", 4],
  ["a total that keeps rising", table("time,Total Request Count", ...times(15, (row) => row * 10)), "--values counter", 140],
  ["CloudWatch's ones", table("time,RequestCount", 1, 1), "--values counts", 2],
  ["a mark that reads both ways", ["time;rps", `${iso(noon)};1,200`, `${iso(noon + 10)};2,300`], "--decimal comma", 35],
  ["a day or a month", ["01/02/2026 10:00,5", "01/02/2026 11:00,9"], "--date-order dmy", 14],
  ["a day or a month in a log", records(() => ({ time: "01/02/2026 10:00:00", status: 200 })), "--date-order dmy", 3],
  ["two values for one time", [...totals, `${iso(noon)},7`], "--repeats sum", 21],
  ["a single row", table("time,requests", 5), "--bin 5m", 5],
  ["counts at uneven times", uneven("time,requests", "2"), "--bin 5m", 12],
])("the refusal of %s names a flag that works", async (_name, content, fix, requests) => {
  const { message } = await run("", content).catch((error) => error);
  expect(message).toContain(fix.split(" ")[0]);
  if (fix.startsWith("--values")) expect(message).toContain(fix.split(" ")[1]);
  expect((await run(fix, content)).requests).toBe(requests);
});

test.each([
  ["a name of one letter", logLine(noon, " peer=10.0.0.1:80 t=0.250")],
  ["a name beside a connect time", logLine(noon, " d=250ms uct=0.001")],
  ["a JSON number", JSON.stringify({ time: iso(noon), status: 200, t: 0.25 })],
  ["a column", `time,path,t\n${iso(noon)},/,0.250`],
])("a duration under %s earns a note with the flag that uses it", async (_name, line) => {
  const [fix] = /--response-time-field \w+/.exec((await run("", [line])).notes.join());
  expect((await run(fix, [line])).responseTimes.meanSeconds).toBe(0.25);
});

test("--series on a log of several sites leads to --host", async () => {
  const sites = ["a", "a", "b"].map((name) => `${name}.example ${logLine(noon)}`);
  const { message } = await run("--series a", sites).catch((error) => error);
  const [, flag, name] = /(--\w+) picks among "(.*?)"/.exec(message);
  expect((await run(`${flag} ${name}`, sites)).requests).toBe(2);
});

const forLogs = ["--host a", "--upstream a", "--silence zero", "--response-time-field rt", "--response-time-unit s"];
const forTotals = ["--series web", "--values rates", "--repeats sum", "--decimal comma"];
const forColumns = ["--time-column time", "--date-order dmy"];

test.each([
  ["a text log", log, [...forTotals, ...forColumns, "--encoding latin1", "--response-time-unit ms"]],
  ["a JSON log", jsonLog, forTotals],
  ["a wrapped log", log.map((line) => JSON.stringify({ log: line, time: iso(noon) })), ["--time-column when"]],
  ["a table of totals", totals, forLogs],
  ["a metric reply", reply, [...forLogs, ...forColumns, "--values events", "--decimal comma"]],
])("a flag that cannot apply to %s is refused", async (_name, content, flags) => {
  for (const flag of flags) await expect(run(flag, content)).rejects.toThrow(new RegExp(`^${flag.split(" ")[0]}: `));
});

test.each([
  ["--values events --series all --bin 1m", [log], 2],
  ["--silence unknown --repeats sum --decimal comma --encoding latin1 --date-order mdy", [totals], 14],
  ["--time-column time --response-time-unit ms", [log, jsonLog], 5],
  ["--series web", [log.map((line) => `web-1 | ${line}`)], 2],
])("%s is accepted where it fits one file, or says what is so anyway", async (flags, contents, requests) => {
  expect((await run(flags, ...contents)).requests).toBe(requests);
});

test("--timezone on times that have their own earns a note", async () => {
  expect((await run("--timezone Asia/Tokyo", log)).notes.join()).toContain("--timezone does not move them");
});

test("the demo refuses a traffic flag without a trace", async () => {
  const program = new Command();
  addDemo(program);
  await expect(program.parseAsync(["demo", "--host", "a"], { from: "user" })).rejects.toThrow("it needs --trace");
});
