// What each of a pool's sidecars says of its own host. The snapshot has only the leader's view.
import type { Redis } from "ioredis";
import { z } from "zod";
import { commit } from "./batch.ts";
import { key } from "./keys.ts";

const noteSchema = z.object({
  /** Of the config that it runs. See `digestOf`. */
  digest: z.string(),
  problems: z.array(z.object({ topic: z.string(), message: z.string() })),
});
export type SidecarNote = z.output<typeof noteSchema>;

const storedSchema = noteSchema.extend({ format: z.literal(1), at: z.number() });

/** A sidecar writes every five seconds. */
const lifeSeconds = 20;

export class SidecarStore {
  readonly #redis: Redis;
  readonly #key: string;

  constructor(redis: Redis, pool: string) {
    this.#redis = redis;
    this.#key = key(pool, "sidecars");
  }

  /** Also drops the notes of the sidecars that have gone. */
  async save(edge: string, note: SidecarNote): Promise<void> {
    const { now, notes, edges } = await this.#read();
    const batch = this.#redis.multi();
    for (const gone of edges.filter((other) => !notes.has(other))) batch.hdel(this.#key, gone);
    batch.hset(this.#key, edge, JSON.stringify({ format: 1, at: now, ...note }));
    await commit(batch.expire(this.#key, lifeSeconds));
  }

  /** By edge. */
  async load(): Promise<ReadonlyMap<string, SidecarNote>> {
    return (await this.#read()).notes;
  }

  /** Ages go by Redis's clock, since the hosts' may differ. */
  async #read(): Promise<{ now: number; notes: Map<string, SidecarNote>; edges: string[] }> {
    const [[seconds], fields] = await Promise.all([this.#redis.time(), this.#redis.hgetall(this.#key)]);
    const now = Number(seconds);
    const notes = Object.entries(fields).flatMap(([edge, json]) => {
      const note = parseNote(json);
      return note && Math.abs(now - note.at) <= lifeSeconds ? [[edge, note] as const] : [];
    });
    return { now, notes: new Map(notes), edges: Object.keys(fields) };
  }
}

function parseNote(json: string): z.output<typeof storedSchema> | undefined {
  try {
    return storedSchema.parse(JSON.parse(json));
  } catch {
    return undefined;
  }
}
