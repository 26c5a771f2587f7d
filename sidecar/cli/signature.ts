// Who gives an order, and why.
import { hostname, userInfo } from "node:os";
import type { Option } from "commander";
import type { Signature } from "../control/observation.ts";
import { InputError } from "../text/errors.ts";
import { printable } from "../text/printable.ts";
import { flag } from "./flags.ts";

export interface ReasonFlag {
  readonly reason?: string;
}

const longestReason = 200;

export function reasonFlag(): Option {
  return flag("--reason <text>", "why, for the status and the record of orders", (text) => {
    if (text.length > longestReason) throw new InputError(`must be ${longestReason} characters at most`);
    return printable(text).trim();
  });
}

/** The name is what this host says, so it is a courtesy and no proof. */
export function signatureOf({ reason }: ReasonFlag): Signature {
  return { by: printable(`${userName()}@${hostname()}`), reason: reason || undefined };
}

function userName(): string {
  try {
    return process.env.SUDO_USER || userInfo().username;
  } catch {
    // A container may run under an id that has no name.
    return String(process.getuid?.());
  }
}
