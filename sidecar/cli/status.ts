import type { Command } from "commander";
import type { Status } from "../operate/status.ts";
import { InputError } from "../text/errors.ts";
import { interruption } from "./interrupt.ts";
import { addPoolFlags, type PoolFlags, withPools } from "./pool-flags.ts";

export function addStatus(program: Command): void {
  const status = program.command("status").description("show each pool's traffic, servers, earnings and decisions");
  addPoolFlags(status).action(async (flags: PoolFlags) => {
    const [{ readStatus }, { describeStatus }] = await Promise.all([
      import("../operate/read.ts"),
      import("../operate/describe.ts"),
    ]);
    const show = (document: Status): void =>
      console.log(flags.json ? JSON.stringify(document, null, 2) : describeStatus(document));
    try {
      await withPools(flags, async ({ link }) => show(await link.use(readStatus)));
    } catch (error) {
      if (!(error instanceof InputError) || flags.redis !== undefined) throw error;
      const { statusAfterRefusal } = await import("../operate/refused.ts");
      const document = await statusAfterRefusal(flags.config, flags.pool).catch(() => undefined);
      if (!document) throw error;
      show(document);
    }
  });

  const watch = program.command("watch").description("the same, live, until Ctrl-C; one line a pool when piped");
  addPoolFlags(watch, { json: false }).action((flags: PoolFlags) => {
    const signal = interruption();
    return withPools(flags, async ({ link }) => {
      const { watchLive } = await import("../operate/live.ts");
      await watchLive(link, process.stdout, signal);
    });
  });
}
