// Which of a log's requests, and how much of their time, are the servers' work.
import { expect, test } from "vitest";
import { timingIn } from "../../sidecar/traffic/log/timing/search.ts";
import { addedTiming } from "../../sidecar/traffic/log/timing/shortcuts.ts";
import { summarise } from "../../sidecar/traffic/summary.ts";
import { iso, logLine, noon, read, times } from "./files.ts";

/** Pages of 40 ms at the server, and a download of 20 s that the proxy serves itself, first and last. */
const mixture = (line) =>
  times(11, (index) => (index % 10 ? line(noon + index, "0.041", "0.040") : line(noon + index, "20.000", "-")));

// biome-ignore format: a case a line
test.each([
  ["named fields", (at, total, server) => logLine(at, ` rt=${total} uct="-" urt="${server}"`)],
  ["the server's time alone", (at, _, server) => logLine(at, ` upstream_response_time=${server}`)],
  ["bare fields", (at, total, server) => logLine(at, ` "-" ${total} ${server} .`)],
  ["the server's time alone and bare", (at, _, server) => logLine(at, ` ${server}`)],
  ["a cache's status", (at, _, server) => logLine(at, server === "-" ? ' rt=9.000 cs="HIT"' : ` rt=${server} cs="MISS"`)],
  ["fields with no space before them", (at, total, server) => logLine(at, ` "192.0.2.9"${total} ${server}`)],
  ["quoted fields", (at, total, server) => logLine(at, ` "${total}" "${server}"`)],
  ["a connect time first", (at, total, server) => logLine(at, ` ${server === "-" ? "-" : "0.001"} ${server} ${total}`)],
  ["ingress-nginx", (at, total, server) => logLine(at, ` 431 ${total} [web-80] [] ${server === "-" ? "- - - -" : `10.0.0.1:80 612 ${server} 200`} 5d41`)],
  ["LTSV", (at, total, server) => `time:${iso(at)}\tmethod:GET\tstatus:200\treqtime:${total}\tapptime:${server}`],
  ["JSON", (at, total, server) => JSON.stringify({ time: iso(at), status: 200, request_time: total, upstream_response_time: server.replace("-", "") })],
  ["names made of the usual words", (at, total, server) => JSON.stringify({ time: iso(at), status: 200, total_processing_time: total, upstream_processing_time: server })],
  ["a table", (at, total, server) => `${at === noon ? "time,path,request_time,upstream_response_time\n" : ""}${iso(at)},/,${total},${server}`],
])("with %s, what the proxy served itself is left out", async (_name, line) => {
  const trace = await read(mixture(line));
  expect(trace).toMatchObject({ requests: 9, fromAt: noon, toAt: noon + 11, responseTimes: { count: 9 } });
  expect(trace.responseTimes.meanSeconds).toBeCloseTo(0.04, 5);
  expect(summarise(trace)).toMatchObject({ requests: 11, serverRequests: 9, meanRatePerSecond: 1 });
});

test("a request that was turned away with 503 was still meant for a server", async () => {
  const trace = await read([
    logLine(noon, " rt=0.041 urt=0.040"),
    logLine(noon, " rt=0.000 urt=-").replace(" 200 ", " 503 "),
  ]);
  expect(trace).toMatchObject({ requests: 2, responseTimes: { count: 1, meanSeconds: 0.04 } });
});

test("a dash at the end of every line that has no time is some other field", async () => {
  expect((await read([logLine(noon, " -"), logLine(noon, " 192.0.2.9")])).requests).toBe(2);
});

test.each([
  ["a dash that is some other field", [" 0.100 -", " 0.300 web"]],
  ["an upstream field that is always empty", [" rt=0.100 urt=-", " rt=0.300 urt=-"]],
  ["a connect time", [" 0.001 0.100", " 0.002 0.300"]],
])("%s leaves every request and its whole time", async (_name, endings) => {
  const trace = await read(endings.map((ending) => logLine(noon, ending)));
  expect(trace).toMatchObject({ requests: 2, responseTimes: { meanSeconds: 0.2 } });
});

test.each([
  [" uct=0.001", /"uct" is not known to be a whole response time/],
  [" handler_ms=250", /pass --response-time-field handler_ms/],
  [" duration=250", /If duration is the response time, pass --response-time-unit/],
  [" 0.250123 miss", /If the number with four or more decimals is the response time/],
  [" rt=0.000", /The times in rt are all zero/],
  [" rt=250", /The median response would be 4.2m.*--response-time-unit/],
])("a time that is not used, as in%s, earns a note", async (ending, note) => {
  const trace = await read([logLine(noon, ending)]);
  expect([trace.responseTimes, trace.notes.join("\n")]).toEqual([undefined, expect.stringMatching(note)]);
});

test("the shortcuts for the usual endings find what the full search finds", () => {
  const starts = ["", ' "-"', ' "192.0.2.9"', ' "0.500"', ' "HIT"'];
  const endings = [
    " 0.030",
    " 0.030 0.020 .",
    " 0.001 0.020",
    " rt=0.030",
    ' rt=0.030 uct="0.001" uht="0.010" urt="0.020"',
  ];
  const retried = [' rt=0.030 urt="0.010, 0.010"', " request_time=0.030 upstream_response_time=0.010, 0.010"];
  const facts = ({ total, server, isLocal, isGuess }) => [total, server, Boolean(isLocal), Boolean(isGuess)];
  for (const text of starts.flatMap((start) => ["", ...endings, ...retried].map((ending) => start + ending))) {
    expect(facts(addedTiming(text, 0, undefined)), text).toEqual(facts(timingIn(text, undefined, true)));
  }
});
