import { type Command, Option } from "commander";
import { dateOf } from "../accounts/calendar.ts";
import type { Period } from "../operate/bill.ts";
import { InputError } from "../text/errors.ts";
import { wholeIn } from "../text/values.ts";
import { flag, parseMoment } from "./flags.ts";
import { checkOutputs, writeOutput } from "./output-file.ts";
import { addPoolFlags, type PoolFlags, withPools } from "./pool-flags.ts";

interface ReportFlags extends PoolFlags, Period {
  readonly servers?: number;
  /** A file, or true for standard output. */
  readonly csv?: string | true;
  readonly html?: string | true;
}

export function addReport(program: Command): void {
  const baseline = "the fixed pool to compare with (default: the smallest that would have done)";
  const report = program
    .command("report")
    .description("show each pool's cost, requests and saving, in all and by day")
    .addOption(flag("--month <YYYY-MM>", "which month (default: this one)", parseMonth).conflicts(["from", "to"]))
    .addOption(flag("--from <date>", "the first day (default: the start of the last day's month)", parseDay))
    .addOption(flag("--to <date>", "the last day (default: today)", parseDay))
    .addOption(flag("--servers <number>", baseline, wholeIn(1, 1_000_000)))
    .addOption(new Option("--csv [file]", "write a row for each day, to the file or else standard output"))
    .addOption(new Option("--html [file]", "write one self-contained page, to the file or else standard output"));
  addPoolFlags(report).action((flags: ReportFlags) => {
    const printed = (["json", "csv", "html"] as const).filter((format) => flags[format] === true);
    if (printed.length > 1)
      throw new InputError(`--${printed[1]}: needs a file, since --${printed[0]} goes to standard output`);
    const [csv, html] = [flags.csv, flags.html].map((file) => (file === true ? undefined : file));
    checkOutputs({ "--csv": csv, "--html": html }, flags.config ? [flags.config] : []);

    return withPools(flags, async ({ link, configured }) => {
      const [{ readBill }, { billsCsv, describeBill }, { renderBills }] = await Promise.all([
        import("../operate/bill.ts"),
        import("../operate/bill-text.ts"),
        import("../web/bill.ts"),
      ]);
      const zoneOf = (pool: string): string | undefined =>
        configured.find(({ name }) => name === pool)?.settings.timezone;
      const pools = await link.use((stores) =>
        Promise.all([...stores].map(([name, store]) => readBill(name, store, flags, zoneOf(name)))),
      );
      const render = {
        json: () => `${JSON.stringify({ pools }, null, 2)}\n`,
        csv: () => billsCsv(pools),
        html: () => renderBills(pools),
        text: () => `${pools.map(describeBill).join("\n\n")}\n`,
      };
      if (csv) writeOutput(csv, render.csv());
      if (html) writeOutput(html, render.html());
      process.stdout.write(render[printed[0] ?? "text"]());
    });
  });
}

function parseMonth(text: string): string {
  if (/^2\d{3}-(0[1-9]|1[0-2])$/.test(text)) return text;
  throw new InputError(`${JSON.stringify(text)} is not a month, such as 2026-03`);
}

/** A time stands for the day on which it falls. */
function parseDay(text: string): (timezone: string) => string {
  const moment = parseMoment(text);
  return (timezone) => (text.includes(":") ? dateOf(moment(timezone), timezone) : text.trim());
}
