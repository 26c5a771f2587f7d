// Decisions as stream entries, a field each, so that redis-cli shows them plainly.
import { type Decision, isNotable } from "../control/decide/decide.ts";

/** `advice` is true for one that was made outside full mode, and so resized nothing. Older entries lack it. */
export type StoredDecision = Decision & { readonly advice?: boolean };

const decisionsKept = 10_000;
const changesKept = 1000;
const textFields = new Set(["policy", "reason"]);

/** XADD's arguments for each stream. Most decisions are to stay put. The others go to `changes` too, where they are quick to find. */
export function streamEntries(decision: StoredDecision): { decisions: string[]; changes?: string[] } {
  const fields = Object.entries(decision).filter(([, value]) => value !== undefined);
  const plain = fields.filter(([, value]) => typeof value !== "object");
  const entry = (kept: number, from: typeof fields): string[] => [
    "MAXLEN",
    "~",
    `${kept}`,
    "*",
    ...from.flatMap(encode),
  ];
  return {
    decisions: entry(decisionsKept, fields),
    changes: isNotable(decision) ? entry(changesKept, plain) : undefined,
  };
}

function encode([name, value]: [string, unknown]): string[] {
  const shorten = (_: string, part: unknown): unknown =>
    typeof part === "number" && !Number.isInteger(part) ? Number(part.toPrecision(6)) : part;
  return [name, typeof value === "object" ? JSON.stringify(value, shorten) : String(value)];
}

export function decisionFrom(fields: readonly string[]): StoredDecision {
  const decision: Record<string, unknown> = {};
  for (let index = 0; index < fields.length; index += 2) {
    const [name = "", text = ""] = fields.slice(index, index + 2);
    decision[name] = textFields.has(name) ? text : decode(text);
  }
  return decision as unknown as StoredDecision;
}

function decode(text: string): unknown {
  if (/^([[{]|true$|false$)/.test(text)) return JSON.parse(text);
  return Number.isNaN(Number(text)) ? text : Number(text);
}
