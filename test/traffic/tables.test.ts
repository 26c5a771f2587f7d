import { describe, expect, test } from "vitest";
import { readTraffic } from "../../sidecar/traffic/read.ts";
import { at, counts, files, fixture, iso, noon, read, times } from "./files.ts";

const column = (name, values, separator = ",") => [
  `time${separator}${name}`,
  ...values.map((value, row) => `${iso(noon + row * 60)}${separator}${value}`),
];

describe("noon UTC on 14 March 2026, and five minutes later", () => {
  // biome-ignore format: a case a line
  test.each([
    ["2026-03-14 12:MM"], ["2026/03/14 12:MM:00"], ["2026-03-14T07:MM:00.000-05:00"], ["2026-03-14 13:MM:00+01"],
    ["14.03.2026 12:MM"], ["14/03/26 12:MM"], ["3/14/2026 12:MM:00 PM"], ["14.3.2026 12.MM.00"], ["14/03/2026 12hMM"],
    ["14-Mar-26 12:MM"], ["March 14th, 2026 at 12:MM pm"], ["Sat, 14 Mar 2026 12:MM:00 GMT"], ["14. März 2026 12:MM"],
    ["Sat Mar 14 08:MM:00 EDT 2026"], ["Sat Mar 14 2026 13:MM:00 GMT+0100 (Central European Standard Time)"],
    ["14/Mar/2026:12:MM"], ["2026年3月14日 12:MM"], ["20260314T12MM00Z"], ["2026031412MM"], ["Mar 14, 2026 @ 12:MM:00.000"],
  ])("is read from %s", async (spelling) => {
    const rows = ["00", "05"].map((minute) => `"${spelling.replace("MM", minute)}",600`);
    expect(await read(["time,requests", ...rows])).toMatchObject({ fromAt: noon, toAt: noon + 600, requests: 1200 });
  });

  test.each([1, 1e3, 1e6, 1e9])("is read from Unix time in 1/%d s", async (unit) => {
    const rows = [noon, noon + 300].map((time) => `${BigInt(time) * BigInt(unit)},600`);
    expect(await read(rows)).toMatchObject({ fromAt: noon, toAt: noon + 600, requests: 1200 });
  });

  // biome-ignore format: a case a line
  test.each([
    ["a spreadsheet's day numbers", ["Date;Hits", "46095,5;600", "46095,5034722222;600"]],
    ["separate date and time columns", ["Date\tTime\tHits", "2026-03-14\t12:00\t600", "2026-03-14\t12:05\t600"]],
    ["a packed date and a time", ["Date,Time,Views", "20260314,12:00,600", "20260314,12:05,600"]],
    ["a column for each part", ["year,month,day,hour,minute,requests", "2026,3,14,12,0,600", "2026,3,14,12,5,600"]],
    ["parts in another order, with a month's name", ["Hits;Min;Hour;Day;Month;Year", "600;0;12;14;March;26", "600;5;12;14;March;26"]],
    ["a date, an hour and a minute", ["Date,Hour,Minute,Views", "20260314,12,0,600", "20260314,12,5,600"]],
    ["a whole time beside its parts", ["year,month,day,time,requests", "2026,3,14,2026-03-14 12:00,600", "2026,3,14,2026-03-14 12:05,600"]],
    ["uniq -c", ["    600 14/Mar/2026:12:00", "    600 14/Mar/2026:12:05"]],
    ["titles and a footer", ["Traffic", "2026-04-01,draft", "time,requests", ",", "2026-03-14 12:00,600", "2026-03-14 12:05,600", "Total,1200"]],
    ["pandas's index", [",timestamp,value", "0,2026-03-14 12:00,600.0", "1,2026-03-14 12:05,600.0"]],
    ["the AWS CLI's text output", ["RequestCount", "DATAPOINTS\t600.0\t2026-03-14T12:05:00Z\tCount", "DATAPOINTS\t600.0\t2026-03-14T12:00:00Z\tCount"]],
    ["JSON rows", [noon, noon + 300].map((time) => JSON.stringify({ time, requests: 600 }))],
    ["a JSON list", JSON.stringify({ data: [noon, noon + 300].map((time) => ({ timestamp: iso(time), value: 600 })) })],
  ])("is read from %s", async (_name, content) => {
    expect(await read(content)).toMatchObject({ fromAt: noon, toAt: noon + 600, requests: 1200 });
  });
});

test("a missing row or an empty cell is unknown, not zero", async () => {
  expect(counts(await readTraffic([fixture("counts.csv")]))).toEqual([1200, 900, 15_000, 300, Number.NaN, 600]);
  expect(counts(await read(column("requests", [5, "", "null", 0, 7])))).toEqual([5, Number.NaN, Number.NaN, 0, 7]);
});

test("empty cells still tell how long a row lasts", async () => {
  expect(counts(await read(column("requests", [5, "", 7])))).toEqual([5, Number.NaN, 7]);
});

test("a title or a unit column may say that the values are rates", async () => {
  expect(counts(await read(["Requests per second", ...column("web", [2, 1])]))).toEqual([120, 60]);
  expect(counts(await read(column("Value,Unit", ["2,Count/Second", "1,Count/Second"])))).toEqual([120, 60]);
});

test("of CloudWatch's statistics only the Sum counts requests", async () => {
  expect(counts(await read(column("SampleCount,Average,Sum", ["2,1,50", "2,1,90"])))).toEqual([50, 90]);
  await expect(read(column("RequestCount Average", [1, 1]))).rejects.toThrow("does not look like");
});

test.each([
  ["count_req,mean_req,max_req,sum_req", ["10,5.0,8,50", "10,9.0,12,90"]],
  ["Hits (sum),Hits (count)", ["50,10", "90,10"]],
  ["count,sum", ["50,1.25", "90,2.5"]],
  ["User Count,Requests,Failure Count,pod_count", ["4,50,1,2", "4,90,0,2"]],
])("among %s the requests are found", async (names, rows) => {
  expect(counts(await read(column(names, rows)))).toEqual([50, 90]);
});

test("a question lists the likely series, and does not offer to add up different measures", async () => {
  const table = column("cpu,Requests/s,Total Request Count", ["5,1,60", "5,2,180"]);
  await expect(read(table)).rejects.toThrow(
    /: "Requests\/s", "Total Request Count". Pass --series with the name of one$/,
  );
});

test("sizes at uneven times are single requests, and sizes by the clock are not", async () => {
  const rows = (offsets) => [
    "time,prompt_size,answer_size",
    ...offsets.map((offset) => `${iso(noon + offset)},300,40`),
  ];
  expect((await read(rows([0, 3.1, 6.4, 9.2, 12.2, 15.4]))).requests).toBe(6);
  expect((await read(rows([0, 0, 1, 2, 2, 2, 3, 3, 3, 3]))).requests).toBe(10);
  await expect(read(rows([0, 61, 120, 180, 241, 360]))).rejects.toThrow("--series");
});

test("a count that is never above 1 is CloudWatch's Average, unless the user or the file says otherwise", async () => {
  const ones = column("RequestCount", [1, 0, 1]);
  await expect(read(ones)).rejects.toThrow(/Export the statistic Sum, or pass --values counts/);
  expect((await read(ones, { values: "counts" })).requests).toBe(2);
  expect((await read(column("RequestCount Sum", [1, 0, 1]))).requests).toBe(2);
  const long = column("MetricName,Statistic,Value", ["RequestCount,SampleCount,4", "RequestCount,SampleCount,6"]);
  await expect(read(long)).rejects.toThrow('is the statistic "SampleCount"');
});

test("a column that names the metric says what the values are", async () => {
  expect(counts(await read(column("Series,Value", ["nginx requests/s,2", "nginx requests/s,1"])))).toEqual([120, 60]);
  await expect(read(column("Series,Value", ["cpu,2", "cpu,1"]))).rejects.toThrow('"cpu" does not look like');
});

test("a date and an hour apart are one time", async () => {
  const trace = await read(["Date,Hour,Views", "20260314,9,60", "20260314,10,120"]);
  expect([trace.fromAt, counts(trace)]).toEqual([noon - 3 * 3600, [60, 120]]);
});

test("polls of a status page are a running total, and not a request each", async () => {
  const poll = (index) => ({
    address: "192.0.2.1",
    timestamp: iso(noon + 3 * index),
    requests: { total: 900 + 300 * index, current: 2 },
  });
  expect(counts(await read(times(5, (index) => JSON.stringify(poll(index)))))).toEqual([300, 300, 300, 300]);
});

test.each([
  [["time,requests"]],
  [["Time,200,5xx"]],
  [["timestamp,message"]],
  [["Id,m1", "StatusCode,Complete", "Messages,", "Full label,app/web/01 RequestCount", "Label,RequestCount"]],
  [["#Version: 1.0", "#Fields: date time cs-method"]],
  [['{"events": [], "searchedLogStreams": []}']],
])("%j is said to have no rows", async (header) => {
  await expect(read(header)).rejects.toThrow(/a: has no rows/);
});

test("Grafana's formatted values carry their unit and their K", async () => {
  const { history } = await readTraffic([fixture("grafana.csv")]);
  expect([...history.rates]).toEqual([950, 1250, Number.NaN, 0.5]);
});

test("CloudWatch's console export yields its RequestCount, or the series asked for", async () => {
  expect(counts(await readTraffic([fixture("cloudwatch.csv")]))).toEqual([600, 1500, 900]);
  const other = await readTraffic([fixture("cloudwatch.csv")], { series: ["m1"], values: "counts" });
  expect(counts(other)).toEqual([0.031, 0.029, 0.035]);
});

// biome-ignore format: a case a line
test.each([
  ["requests", ['"1,200"', "900"], ",", {}, [1200, 900]],
  ["Anfragen", ["1.200", "900"], ";", {}, [1200, 900]],
  ["requests", ["1 200", "1'300", "1\u202f400", "1.5E+03"], ";", {}, [1200, 1300, 1400, 1500]],
  ["req/s", ["1.200,5", "2,25"], ";", {}, [72_030, 135]],
  ["req/s", ["1,200", "2,250"], ";", { decimal: "comma" }, [72, 135]],
  ["Requests per minute", ["1.5", "3"], ",", {}, [1.5, 3]],
  ["sum(rate(http_requests_total[5m]))", ["2", "1"], ",", {}, [120, 60]],
  ["sum(increase(http_requests_total[5m]))", ["500", "250"], ",", {}, [100, 50]],
  ["value", ["2", "1"], ",", { values: "rates" }, [120, 60]],
  ["http_requests_total", ["100", "160", "280", "310"], ",", {}, [60, 120, 30]],
])("the column %s of %j is counted rightly", async (name, values, separator, options, expected) => {
  expect(counts(await read(column(name, values, separator), options))).toEqual(expected);
});

test("a long table is split by its label, and is no log just because the label is a route", async () => {
  const rows = [0, 60].flatMap((offset) => [`${iso(noon + offset)},GET /a,10`, `${iso(noon + offset)},GET /b,5`]);
  const table = ["time,route,requests", ...rows];
  await expect(read(table)).rejects.toThrow(/"GET \/a", "GET \/b".*--series/);
  expect(counts(await read(table, { series: ["all"] }))).toEqual([15, 15]);
  expect(counts(await read(table, { series: ["/b"] }))).toEqual([5, 5]);
});

test("a table with a row for each request is counted like a log", async () => {
  const rows = [0, 0, 1, 7].map((offset) => `${iso(noon + offset)},/,200,20`);
  const trace = await read(["time,path,status,duration_ms", ...rows]);
  expect(trace).toMatchObject({ requests: 4, responseTimes: { meanSeconds: 0.02 } });
});

test("exports that overlap count their shared rows once", async () => {
  const whole = column("requests", [5, 9, 7, 8]);
  const trace = await readTraffic(files([whole[0], ...whole.slice(2)], whole.slice(0, 4)));
  expect(counts(trace)).toEqual([5, 9, 7, 8]);
});

test("rows that share a time but not a value are merged only as told", async () => {
  const table = [...column("requests", [5, 9]), `${iso(noon)},7`];
  await expect(read(table)).rejects.toThrow(/a:4: 2026-03-14T12:00:00Z has the value 7, and 5 at .*a:2.*--repeats/);
  const merged = await Promise.all(["sum", "mean", "last"].map((repeats) => read(table, { repeats })));
  expect(merged.map((trace) => counts(trace)[0])).toEqual([12, 6, 7]);
});

test("the hour that repeats in autumn is placed by the rows' order, oldest or newest first", async () => {
  const rows = ["00:30,4", "01:00,9", "01:30,2", "01:00,7", "01:30,5", "02:00,3"].map((row) => `2026-11-01 ${row}`);
  for (const ordered of [rows, rows.toReversed()]) {
    const trace = await read(ordered, { timezone: "America/New_York" });
    expect(trace.fromAt).toBe(at("2026-11-01T04:30:00Z"));
    expect(counts(trace)).toEqual([4, 9, 2, 7, 5, 3]);
  }
  await expect(read(rows)).rejects.toThrow("--timezone");
});

test.each([
  ["UTC", 12],
  ["GMT+2", 14],
])("a header that says %s overrides the time zone", async (zone, hour) => {
  const rows = [`Time (${zone}),requests`, `2026-03-14 ${hour}:00,5`, `2026-03-14 ${hour}:05,9`];
  expect((await read(rows, { timezone: "Asia/Tokyo" })).fromAt).toBe(noon);
});

test("day and month are told apart by consecutive days, or asked about", async () => {
  expect((await read(["01/02/2026 23:00,5", "02/02/2026 00:00,9"])).fromAt).toBe(at("2026-02-01T23:00:00Z"));
  expect((await read(["01/02/2026 23:00,5", "01/03/2026 00:00,9"])).fromAt).toBe(at("2026-01-02T23:00:00Z"));
  const oneDay = ["01/02/2026 10:00,5", "01/02/2026 11:00,9"];
  await expect(read(oneDay)).rejects.toThrow(/a:1: "01\/02\/2026 10:00".*--date-order/);
  expect((await read(oneDay, { dateOrder: "mdy" })).fromAt).toBe(at("2026-01-02T10:00:00Z"));
});

test("an export whose period changes from five minutes to one keeps its rate", async () => {
  const coarse = times(12, (row) => `${iso(noon + row * 300)},600`);
  const fine = times(60, (row) => `${iso(noon + 3600 + row * 60)},120`);
  expect(counts(await read([...coarse, ...fine]))).toEqual(times(120, () => 120));
});

test("rows that are a second or two late keep their bins", async () => {
  const trace = await read([0, 61, 120, 182, 240, 359].map((offset) => `${iso(noon + offset)},60`));
  expect(counts(trace)).toEqual([60, 60, 60, 60, 60, Number.NaN, 60]);
});

test("counts at uneven times are gathered only into bins that the user names", async () => {
  const rows = [0, 17, 45, 130, 141, 175].map((offset) => `${iso(noon + offset)},2`);
  await expect(read(rows)).rejects.toThrow("--bin");
  expect(counts(await read(rows, { binSeconds: 60 }))).toEqual([6, Number.NaN, 6]);
});

test("a wider bin that lacks a row keeps the rate of the others", async () => {
  const trace = await read(column("requests", [10, 20, 30, "", 50, 40]), { binSeconds: 120 });
  expect(counts(trace)).toEqual([30, 60, 90]);
});

test("a log of times and statuses alone is not taken for counts", async () => {
  expect((await read([`${noon}.100 200`, `${noon}.300 404`, `${noon + 1}.200 200`])).requests).toBe(3);
});

test("a JSON list of times is a request each", async () => {
  expect(
    (await read(JSON.stringify({ visits: [0, 7, 9].map((offset) => iso(noon + offset)) }, null, 2))).requests,
  ).toBe(3);
});

test("a legacy code page is decoded", async () => {
  const trace = await read(Buffer.from(column("Requêtes;Durée", ["5;1", "9;1"], ";").join("\r\n"), "latin1"));
  expect(counts(trace)).toEqual([5, 9]);
});

test.each(["2026-02-30T11:59:00Z", "n/a", ""])(
  "a row with the date %j is skipped and shown, even the first",
  async (date) => {
    const [header, ...rows] = column("requests", [5, 9]);
    const trace = await read([header, `${date},4`, ...rows]);
    expect(trace).toMatchObject({ requests: 14, skippedLines: 1, firstSkipped: { line: 2 } });
  },
);

// biome-ignore format: a case a line
test.each([
  ["fractions with no unit", column("value", [1.5, 2]), /a:2: 1.5 in "value".*--values/],
  ["a value that keeps rising", column("value", times(20, (row) => 1000 + row)), /running total.*--values/],
  ["a mark that reads both ways", column("rps", ["1,200", "2,250"], ";"), /a:2: "1,200".*--decimal/],
  ["mixed decimal marks", column("rps", ["1.5", "2,25"], ";"), /a:3: "2,25" does not fit/],
  ["an unquoted thousands mark", column("requests", ["1,200", 900]), /a:2: .* more cells than the header/],
  ["a word for a number", column("requests", [5, "many", 9]), /a:3: "many" is not a number/],
  ["a negative count", column("requests", [5, -1]), /a:3: -1 cannot be/],
  ["bytes", column("web", ["5 kB/s", "9 kB/s"]), /a:2: "5 kB\/s" is not in requests/],
  ["another measure", column("CPUUtilization", [5, 9]), /"CPUUtilization" does not look like.*--series/],
  ["exceptions", column("ApplicationException", [5, 9]), /does not look like/],
  ["a count beside a mean", column("count_req,mean_req", ["10,5", "10,9"]), /"count_req", "mean_req".*--series/],
  ["people", column("Active users", [5, 9]), /"Active users" does not look like/],
  ["requests in flight", column("http_requests_in_flight", [5, 9]), /does not look like/],
  ["columns by status", column("200,5xx", ["5,1", "9,0"]), /2 series.*--series all/],
  ["times with no counts", times(3, (row) => iso(noon + row * 60)), /has no number of requests/],
  ["a stray date", ["1970-01-01T00:00:00Z,4", ...column("", [5, 9]).slice(1)], /a:1: 1970-01-01T00:00:00Z is more than 731 days/],
  ["a million rows", "1\n".repeat(1_000_001), /limit of 1,000,000 rows/],
  ["a single row", column("requests", [5]), /a:2: .*--bin/],
  ["an open quote", column("requests", [5, '"9', 7]), /a:3: .*quote/],
])("a table with %s is refused with its place and the fix", async (_name, table, message) => {
  await expect(read(table)).rejects.toMatchObject({ name: "InputError", message: expect.stringMatching(message) });
});
