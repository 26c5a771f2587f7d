import { utcOffsetSeconds } from "../../model/zone.ts";
import { daySeconds } from "../../text/duration.ts";
import type { Findings } from "../findings.ts";

/** Turns times that name no zone into instants, and tells the user which zone that took. */
export class LocalClock {
  readonly zone: string;
  private readonly isGiven: boolean;
  private readonly findings: Findings;
  private used = false;

  constructor(zone: string | undefined, findings: Findings) {
    this.zone = zone ?? "UTC";
    this.isGiven = zone !== undefined;
    this.findings = findings;
  }

  noteUnusedZone(): void {
    if (this.isGiven && !this.used)
      this.findings.note("The times have their own zone, so --timezone does not move them.");
  }

  /** In order. There are two in the hour that repeats when clocks go back, and none in the one skipped in spring. */
  instants(wallSeconds: number): number[] {
    if (!this.used) {
      const advice = this.isGiven ? "" : " Pass --timezone if they are local.";
      this.findings.note(`The times name no zone, and were read as ${this.zone}.${advice}`);
    }
    this.used = true;
    if (this.zone === "UTC") return [wallSeconds];
    const midnight = wallSeconds - (wallSeconds % daySeconds);
    const before = utcOffsetSeconds(this.zone, midnight - daySeconds);
    const after = utcOffsetSeconds(this.zone, midnight + 2 * daySeconds);
    if (before === after) return [wallSeconds - before];
    return [before, after]
      .filter((offset) => utcOffsetSeconds(this.zone, wallSeconds - offset) === offset)
      .map((offset) => wallSeconds - offset);
  }
}

/** Seconds east of UTC in "+02", "-0430" or "+5:30". NaN past what any zone has. */
export function parseOffset(text: string): number {
  const [, sign, hours, minutes = "0"] = text.match(/^([+-])(\d\d?):?(\d\d)?$/) ?? [];
  if (!(Number(hours) <= 14 && Number(minutes) < 60)) return Number.NaN;
  return (sign === "-" ? -1 : 1) * (Number(hours) * 3600 + Number(minutes) * 60);
}

/** Only those with one common meaning: CST, IST and BST have several, and are left to `--timezone`. */
// biome-ignore format: a row a region
export const hoursByAbbreviation: Readonly<Record<string, number>> = {
  Z: 0, UTC: 0, GMT: 0, UT: 0,
  WET: 0, WEST: 1, CET: 1, CEST: 2, MEZ: 1, MESZ: 2, EET: 2, EEST: 3, MSK: 3,
  EST: -5, EDT: -4, CDT: -5, MST: -7, MDT: -6, PST: -8, PDT: -7,
  JST: 9, KST: 9, SGT: 8, HKT: 8, AEST: 10, AEDT: 11, NZST: 12, NZDT: 13,
};
