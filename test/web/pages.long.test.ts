// The dashboard in Chromium.
import { afterAll, beforeAll, expect, test } from "vitest";
import { Scratch } from "../../sidecar/process/scratch.ts";
import { inkOf, launchBrowser, openPage, scrollsSideways } from "../support/browser.ts";
import { markup, startScene } from "./scene.ts";

const phone = { viewport: { width: 360, height: 740 }, isMobile: true, colorScheme: "dark" };
let [scratch, browser] = [];
beforeAll(async () => {
  scratch = await Scratch.open();
  browser = await launchBrowser();
  scratch.atEnd(() => browser.close());
});
afterAll(() => scratch.close());

const chart = (page, title) => page.locator(`figure[aria-label^="${title}"]`).first();
const textOf = (page, selector) => page.locator(selector).allTextContents();

async function expectCharts(page, count) {
  await expect.poll(() => page.locator("figure:visible").count()).toBe(count);
  for (const figure of await page.locator("figure:visible").all()) {
    await expect.poll(() => inkOf(figure)).toBeGreaterThan(100);
  }
}

test("the dashboard shows a pool, follows it, and asks only its own sidecar", async () => {
  const { url, addPoint } = await startScene(scratch);
  const { page, complaints, requests } = await openPage(browser, url);
  await expectCharts(page, 7);
  // 100,000 requests at $0.000017, less one server-hour. Nothing has been compared with a fixed pool yet.
  expect(await textOf(page, ".tile .value")).toEqual(["50/s", "2.00%", "0.00%", "–", "–", "2", "$1.53", "–"]);
  expect(await textOf(page, ".state")).toEqual(["draining", "ejected", "ready", "ready"]);
  expect(await textOf(page, ".classes td")).toEqual(["pay", "100", "1.00%", "default", "0", "0.00%"]);
  expect(await textOf(page, ".waits")).toEqual([expect.stringContaining("8 so far, for 50ms on average, and 75.0")]);
  expect(await chart(page, "Expected profit").textContent()).toContain("2 servers $2.50/h");
  expect(await textOf(page, ".reason, .events span, .banner.warning:last-child")).toEqual([markup, markup, markup]);
  expect(await textOf(page, ".servers .responses")).toEqual([
    "20/s, mean 280ms, 25.00% failed",
    "30/s, mean 70ms, 0.00% failed",
  ]);

  await addPoint(1234);
  await expect.poll(() => chart(page, "Traffic").textContent()).toContain("Offered 1,234/s");
  await page.getByRole("link", { name: "api" }).click();
  await expect.poll(() => textOf(page, ".tile dt")).toEqual(expect.arrayContaining(["Over the cap"]));
  expect(await textOf(page, ".tile dt")).not.toContain("Profit");
  expect([await page.title(), await page.locator("img").count(), complaints]).toEqual(["api · Squeeze", 0, []]);
  expect(requests.filter((request) => !request.startsWith(url))).toEqual([]);
});

test("on a phone in the dark it fits, and says when the pool, Redis or the sidecar falls silent", async () => {
  const { url, age, daemon, dashboard } = await startScene(scratch);
  const { page } = await openPage(browser, url, phone);
  await expectCharts(page, 7);
  expect([await scrollsSideways(page), await textOf(page, ".pulse")]).toEqual([false, ["Problem"]]);
  expect(await textOf(page, ".banner.problem")).toEqual([expect.stringContaining("No nginx is reporting")]);
  expect(await page.evaluate(() => getComputedStyle(document.body).backgroundColor)).toBe("rgb(14, 17, 22)");

  const alarms = async () => (await textOf(page, ".pulse, .banner.problem")).join(" ");
  await age("web", 300);
  await expect.poll(alarms).toMatch(/^Stale Stale: no sidecar has looked after this pool for 5/);
  await daemon.stop();
  await expect.poll(alarms).toContain("Redis cannot be reached. What you see is from");
  await dashboard.stop();
  await expect.poll(alarms).toContain("The sidecar does not answer");
  expect(await textOf(page, ".state")).toHaveLength(4);
});

test("with every request failing, the top of the page says so", async () => {
  const { url, restate } = await startScene(scratch);
  await restate({ traffic: { offeredRate: 50, rejectedRate: 0, overCapRate: 0, failedRate: 50 } });
  const { page } = await openPage(browser, url);
  await expect.poll(() => textOf(page, ".pulse.problem, .bad .value")).toEqual(["Failing", "100.00%"]);
});

test("a week shows its events, and a finger zooms in on some of them", async () => {
  const { url, web, pointAt } = await startScene(scratch);
  const now = Date.now() / 1000;
  const times = Array.from({ length: 1002 }, (_, step) => now - 7 * 86_400 + 600 * (step + 1));
  await Promise.all(times.map((at) => web.journal.addPoint(pointAt(at), "coarse")));
  const advice = { kind: "decision", text: "", from: 3, to: 5, reason: "busy", advice: true };
  const events = times.slice(0, 50).map((at) => ({ at: at + 60, ...advice }));
  const ejection = { at: now - 3.5 * 86_400, kind: "ejection", text: "i-4 is ejected" };
  await web.events.add([...events, ejection], now);
  const { page, complaints } = await openPage(browser, url, { ...phone, hasTouch: true });
  const labels = () => textOf(page, ".events b");
  await page.getByRole("button", { name: "7d" }).tap();
  await expect.poll(labels).toEqual(["ejection", ...events.map(() => "advice")]);

  const over = chart(page, "Traffic").locator(".u-over");
  await over.scrollIntoViewIfNeeded();
  const { x, y, width } = await over.boundingBox();
  const screen = await page.context().newCDPSession(page);
  /** Each step has the places of the fingers, as shares of the chart's width. */
  async function touch(...steps) {
    for (const [index, places] of [...steps, []].entries()) {
      const type = index === 0 ? "touchStart" : places.length > 0 ? "touchMove" : "touchEnd";
      const touchPoints = places.map((place, id) => ({ id, x: x + place * width, y: y + 50 }));
      await screen.send("Input.dispatchTouchEvent", { type, touchPoints });
    }
  }
  for (const steps of [
    [[0.3], [0.5], [0.7]],
    [
      [0.4, 0.6],
      [0.25, 0.75],
      [0.1, 0.9],
    ],
  ]) {
    await touch(...steps);
    await expect.poll(labels).toEqual(["ejection"]);
    await page.getByRole("button", { name: "Zoom out" }).dispatchEvent("click");
    await expect.poll(labels).toHaveLength(51);
  }
  expect([await scrollsSideways(page), complaints]).toEqual([false, []]);
});

test("under slots: auto it says whether there is a cap, and never shows the wide-open ceiling", async () => {
  const { url, report } = await startScene(scratch);
  const { page } = await openPage(browser, url);
  const shown = async (cap, limit) => {
    await report({ cap, limit: { closings: 0, ...limit } });
    return (await textOf(page, ".banner, .tile .note")).join("|");
  };
  await expect.poll(() => shown(20_000, { state: "open" })).toMatch(/No cap is in force.*\|no cap\|/);
  expect(await page.locator("body").textContent()).not.toContain("20,000");

  const proof = { atMs: Date.now(), offeredRate: 230, completedRate: 57, backlogSeconds: 6 };
  const closed = { state: "closed", sinceMs: proof.atMs, slots: 24, proof };
  await expect.poll(() => shown(24, closed)).toMatch(/A cap of 24 has been rejecting.* 230 requests.*\|cap 24\|/);
  const metrics = await (await fetch(`${url}metrics`)).text();
  expect(metrics).toContain('squeeze_cap_state{pool="web",state="closed"} 1');
  expect(metrics).toContain('squeeze_cap_in_force{pool="web"} 1');
});
