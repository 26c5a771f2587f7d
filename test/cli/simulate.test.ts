import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, describe, test } from "vitest";
import { policyNames } from "../../sidecar/policy/policies.ts";
import { squeeze, squeezeJson } from "../support/cli.ts";
import { logLine, noon, times } from "../traffic/files.ts";

const cwd = mkdtempSync(join(tmpdir(), "squeeze-simulate-"));
afterAll(() => rmSync(cwd, { recursive: true }));

/** Three days, at 100/s by night and 300/s by day. */
const rows = Array.from({ length: 3 * 288 }, (_, bin) => {
  const time = new Date(Date.UTC(2026, 0, 5) + bin * 300_000).toISOString();
  return `${time},${bin % 288 < 144 ? 30_000 : 90_000}\n`;
});
writeFileSync(join(cwd, "traffic.csv"), `time,requests\n${rows.join("")}`);
const lastDay = ["traffic.csv", "--from", "2026-01-07T00:00:00Z"];

describe.concurrent("squeeze simulate", () => {
  test("runs every policy, and its figures add up", async (context) => {
    const { expect } = context;
    const { results } = await squeezeJson(["simulate", ...lastDay, "--scale", "0.5"], { cwd, context });
    expect(results.map(({ policy }) => policy)).toEqual([...policyNames, "clairvoyant"]);
    const alwaysOn = 8_640_000 * 0.000017 - 480 * 0.17;
    for (const { offered, rejected, serverHours, profit, saving } of results) {
      expect(offered).toBeCloseTo(8_640_000);
      expect(profit).toBeCloseTo((offered - rejected) * 0.000017 - serverHours * 0.17);
      expect(saving).toBeCloseTo(profit - alwaysOn);
    }
  });

  test("a small site is told that there is nothing to save, with no profit and no repeated rows", async (context) => {
    const { expect } = context;
    const { stdout } = await squeeze(["simulate", ...lastDay, "--scale", "0.001"], { cwd, context });
    expect(stdout).toMatch(/^There is nothing to save: 1 server can carry this traffic/);
    expect(stdout).toMatch(/Today +Squeeze\nservers +1 +1\ncost +\$4\.08 +\$4\.08\n/);
    expect(stdout).toMatch(/\nadaptive +24 .*\n {2}the same: optimal, qed/);
    expect(stdout).not.toMatch(/profit/);
  });

  test("the verdict is against --servers, and has a profit once there is a revenue", async (context) => {
    const { expect } = context;
    const args = ["simulate", ...lastDay, "--policy", "hpa", "--servers", "30", "--revenue", "0.001"];
    const [{ verdict }, { stdout }] = await Promise.all(
      [squeezeJson, squeeze].map((run) => run(args, { cwd, context })),
    );
    expect(verdict).toMatchObject({ fixedServers: 30, fixedCost: expect.closeTo(30 * 24 * 0.17), maxReject: 0.001 });
    expect(verdict.profit).toBeCloseTo(17_280 * (1 - verdict.rejectedShare) - verdict.cost);
    expect(stdout).toMatch(new RegExp(`cost +\\$122\\.40 +\\$${verdict.cost.toFixed(2)}\\n[^]*\\nprofit `));
  });

  test("the report states its scale and prices, and its adaptive row is the verdict's", async (context) => {
    const { expect } = context;
    const flags = ["--policy", "adaptive", "--scale", "3", "--server-cost", "0.384", "--html", "basis.html"];
    const { verdict } = await squeezeJson(["simulate", ...lastDay, ...flags], { cwd, context });
    const html = readFileSync(join(cwd, "basis.html"), "utf8");
    expect(html).toMatch(/rest on the traffic multiplied by 3 .* cost \$0\.384 an hour/);
    expect(/>adaptive<.*?<td>\$([\d.]+)</.exec(html)[1]).toBe(verdict.cost.toFixed(2));
  });

  test("prints what it assumed, and a timeline whose billed servers add up to the server-hours", async (context) => {
    const { expect } = context;
    const args = ["simulate", ...lastDay, "--policy", "hpa@0.6", "--timeline", "timeline.csv"];
    const { stdout } = await squeeze(args, { cwd, context });
    expect(stdout).toContain("--server-cost 0.17");
    const [heading, ...lines] = readFileSync(join(cwd, "timeline.csv"), "utf8").trim().split("\n");
    expect([heading, lines[0]]).toEqual([
      "time,policy,ready,billed",
      expect.stringMatching(/^2026-01-07T00:00:00Z,hpa@0.6,/),
    ]);
    const times = [...lines, "2026-01-08T00:00:00Z"].map((line) => Date.parse(line.split(",")[0]));
    const hours = lines.reduce(
      (sum, line, row) => sum + (line.split(",")[3] * (times[row + 1] - times[row])) / 3.6e6,
      0,
    );
    expect(stdout).toMatch(new RegExp(`hpa@0.6 +${Math.round(hours)} `));
  });

  test("a log on standard input gives the service rate from its response times", async (context) => {
    const line = (second) =>
      `10.0.0.1 - - [05/Jan/2026:10:00:${second} +0000] "GET / HTTP/1.1" 200 5 "-" "-" rt=0.040\n`;
    const input = `${line(10)}rubbish\n${line(20)}${line(30)}`;
    const result = await squeezeJson(["simulate", "-", "--policy", "adaptive"], { input, context });
    context.expect(result).toMatchObject({ serviceRate: 50, skippedLines: 1 });
  });

  test.for([
    ["60.000", true],
    ["0.041", false],
  ])("says whether one response of %s s in fifty sets the service rate", async ([longest, isTold], context) => {
    const input = times(50, (line) => `${logLine(noon + line, line === 7 ? ` ${longest}` : " 0.040")}\n`).join("");
    const { notes } = await squeezeJson(["simulate", "-", "--policy", "adaptive"], { input, context });
    context.expect(notes.join("\n").includes("Nine responses in ten took 40ms or less")).toBe(isTold);
  });

  test("--from and --to are in --timezone, unless they name a zone", async (context) => {
    const span = ["--from", "2026-01-06", "--to", "2026-01-06T12:00+01:00", "--timezone", "America/New_York"];
    const result = await squeezeJson(["simulate", "traffic.csv", ...span, "--policy", "hpa"], { cwd, context });
    context.expect(result).toMatchObject({ from: "2026-01-06T05:00:00Z", to: "2026-01-06T11:00:00Z" });
  });

  test("names the policies that pass --max-reject, and the report marks none of them as the best", async (context) => {
    const { expect } = context;
    const flags = ["--policy", "hpa,always-on", "--max-reject", "0.001", "--html", "limit.html"];
    const { results, notes } = await squeezeJson(["simulate", ...lastDay, ...flags], { cwd, context });
    expect(results[0].profit).toBeGreaterThan(results[1].profit);
    expect(notes).toContain("Over --max-reject 0.001: hpa.");
    expect(readFileSync(join(cwd, "limit.html"), "utf8")).toMatch(/class="best"><th[^>]*><a[^>]*><span>always-on</);
  });

  test("says that hourly bins hide rejects", async (context) => {
    const { notes } = await squeezeJson(["simulate", ...lastDay, "--policy", "hpa", "--bin", "1h"], { cwd, context });
    context.expect(notes.join("\n")).toContain("steady within each bin of 1h");
  });

  test("bursty arrivals lose more on the same pool", async (context) => {
    const args = ["simulate", ...lastDay, "--policy", "always-on", "--max", "11"];
    const [even, bursty] = await Promise.all(
      ["1", "6"].map((scv) => squeezeJson([...args, "--arrival-scv", scv], { cwd, context })),
    );
    context.expect(bursty.results[0].rejected).toBeGreaterThan(2 * even.results[0].rejected);
  });

  test.for([
    [["--policy", "hap"], /--policy: "hap" must be one of adaptive/],
    [["--from", "2027-01-01"], /--from: the traffic runs from 2026-01-05T00:00:00Z to 2026-01-08/],
    [["--timeline", "./traffic.csv"], /--timeline: .\/traffic.csv is being read/],
    [["--servers", "0"], /--servers: "0" must be/],
    [["--service-rate", "auto"], /needs live traffic/],
    [["--server-cost", "auto"], /--server-cost: only "squeeze run" reads the prices/],
    [["--on-demand", "3"], /--on-demand: .* needs --spot-discount/],
  ])("refuses %j", async ([flags, message], context) => {
    const result = await squeeze(["simulate", "traffic.csv", ...flags], { cwd, context });
    context.expect(result).toMatchObject({ code: 2, stdout: "", stderr: context.expect.stringMatching(message) });
  });

  test("squeeze forecast gives a point an hour, and learns a day that repeats", async (context) => {
    const { mape, points } = await squeezeJson(["forecast", ...lastDay], { cwd, context });
    context.expect([points.length, points[12].time, points[12].actual]).toEqual([24, "2026-01-07T12:00:00Z", 300]);
    context.expect(mape).toBeLessThan(0.01);
  });

  test("squeeze plan --sweep has the paper's three sensitivities", async (context) => {
    const { expect } = context;
    const args = ["plan", "--rate", "300", "--running", "15", "--min", "0", "--max", "40", "--sweep"];
    const { boot, running, revenue } = (await squeezeJson(args, { context })).sweep;
    expect([boot[0].added, boot.at(-1).value, boot.at(-1).added]).toEqual([2, 3000, 0]);
    expect(running[0].profitPerHour).toBeLessThan(running.at(-1).profitPerHour);
    expect([revenue[0].servers, revenue[0].blocking, revenue.at(-1).added > 2]).toEqual([0, 1, true]);
  });
});
