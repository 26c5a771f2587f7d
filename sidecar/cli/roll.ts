import { type Command, Option } from "commander";
import type { RollStatus } from "../control/roll/status.ts";
import type { PoolStore } from "../store/pool-store.ts";
import { interruption } from "./interrupt.ts";
import { addPoolFlags, onlyPool, type PoolFlags, withPools } from "./pool-flags.ts";
import { type ReasonFlag, reasonFlag, signatureOf } from "./signature.ts";

interface RollFlags extends PoolFlags, ReasonFlag {
  readonly all?: boolean;
  readonly acceptSlower?: boolean;
  readonly detach?: boolean;
  readonly cancel?: boolean;
}

/** How long --cancel and --detach wait to see what a sidecar makes of the order. It stays in Redis either way. */
const confirmMs = 10_000;

export function addRoll(program: Command): void {
  const roll = program
    .command("roll")
    .description("replace a pool's servers with the launch template's current version, losing no request")
    .option("--all", "replace even the servers that already have that version")
    .option("--accept-slower", "go on with a version that is slower, and grow the pool for it first")
    .option("--detach", "start the roll, and do not wait for its end")
    .addOption(reasonFlag())
    .addOption(new Option("--cancel", "end the roll that is under way").conflicts(["all", "acceptSlower", "detach"]));
  addPoolFlags(roll).action((flags: RollFlags) =>
    withPools(flags, async (target) => {
      onlyPool(target);
      await target.link.use(async (stores) => {
        for (const [name, store] of stores) await rollPool(name, store, flags);
      });
    }),
  );
}

async function rollPool(name: string, store: PoolStore, flags: RollFlags): Promise<void> {
  const { cancelRoll, describeEnding, followRoll, startRoll } = await import("../operate/roll.ts");
  // With --json, standard output holds the one document.
  const say = (text: string): void => (flags.json ? console.error : console.log)(`${name}  ${text}`);
  const wishes = { all: flags.all === true, acceptsSlower: flags.acceptSlower };
  const started = flags.cancel ? undefined : await startRoll(name, store, wishes);
  if (started && !started.isNew)
    say(`A roll is already under way.${flags.acceptSlower ? " It keeps the flags that it was started with." : ""}`);
  const id = started ? started.id : await cancelRoll(store);
  if (started ? started.isNew : id !== undefined)
    await store.orders.record({ type: started ? "roll" : "cancel-roll", at: Date.now() / 1000, ...signatureOf(flags) });

  const signal = flags.cancel || flags.detach ? AbortSignal.timeout(confirmMs) : interruption();
  // A roll that cannot start at all ends in the step that reads its version.
  const isEnough = (status?: RollStatus): boolean => signal.aborted || Boolean(flags.detach && status?.version);
  const roll = id === undefined ? undefined : await followRoll(store, id, flags.cancel ? () => {} : say, isEnough);
  if (flags.json) console.log(JSON.stringify({ name, roll }, null, 2));
  else if (id === undefined) say("No roll is under way.");
  else if (flags.cancel && roll?.status === "running") say("No sidecar has confirmed this yet. The next one will.");
  else if (roll) say(describeEnding(roll));

  if (flags.cancel || roll?.status === "done") return;
  if (roll && roll.status !== "running") process.exitCode = 1;
  else if (!flags.detach) process.exitCode = 130;
}
