import type { Command, Option } from "commander";
import type { PoolConfig } from "../config/config.ts";
import type { Order } from "../operate/orders.ts";
import { daySeconds, durationIn } from "../text/duration.ts";
import { InputError, messageOf } from "../text/errors.ts";
import { parseNumber } from "../text/values.ts";
import { flag } from "./flags.ts";
import { addPoolFlags, onlyPool, type PoolFlags, withPools } from "./pool-flags.ts";
import { type ReasonFlag, reasonFlag, signatureOf } from "./signature.ts";

interface OrderFlags extends PoolFlags, ReasonFlag {
  readonly for?: number;
}

export function addOrders(program: Command): void {
  const add = (name: Order["type"], description: string): Command =>
    addPoolFlags(program.command(name).description(description).addOption(reasonFlag()));

  add("pause", "stop launching and terminating servers; the cap stays in force")
    .addOption(forFlag())
    .action((flags: OrderFlags) => give({ type: "pause" }, flags));
  add("pin", "hold a pool at a size, whatever the policy says")
    .argument("<servers>", "from the pool's min to its max", parseSize)
    .addOption(forFlag())
    .action((servers: number, flags: OrderFlags) => give({ type: "pin", servers }, flags));
  add("bypass", "lift the cap, so that no request waits or is rejected")
    .addOption(forFlag())
    .action((flags: OrderFlags) => give({ type: "bypass" }, flags));
  add("resume", "end a pause, a pin or a bypass").action((flags: OrderFlags) => give({ type: "resume" }, flags));
}

function forFlag(): Option {
  return flag(
    "--for <duration>",
    "end by itself after this long (default: at resume)",
    durationIn(1, 366 * daySeconds),
  );
}

function give(bare: Order, flags: OrderFlags): Promise<void> {
  const order = { ...bare, seconds: flags.for, ...signatureOf(flags) };
  return withPools(flags, async (target) => {
    if (order.type === "pin") onlyPool(target);
    const { describeReceipt, giveOrder } = await import("../operate/orders.ts");
    const configOf = (pool: string): PoolConfig | undefined => target.configured.find(({ name }) => name === pool);
    const pools = await target.link.use((stores) =>
      Promise.all([...stores].map(([name, store]) => giveOrder(order, name, store, configOf(name)))),
    );
    console.log(flags.json ? JSON.stringify({ pools }, null, 2) : pools.map(describeReceipt).join("\n"));
  });
}

function parseSize(text: string): number {
  try {
    return parseNumber(text, { min: 0, max: 1_000_000, whole: true });
  } catch (error) {
    throw new InputError(`pin: ${messageOf(error)}`);
  }
}
