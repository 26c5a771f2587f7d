import { ProviderError } from "../provider.ts";

const mostPages = 100;

export interface Page<Item> {
  readonly items: readonly Item[];
  readonly next: string | undefined;
}

/** A page may be short or empty, and only the token says whether it is the last. */
export async function allPages<Item>(read: (token: string | undefined) => Promise<Page<Item>>): Promise<Item[]> {
  const found: Item[] = [];
  let token: string | undefined;
  for (let pages = 0; pages < mostPages; pages++) {
    const { items, next } = await read(token);
    found.push(...items);
    if (!next) return found;
    token = next;
  }
  throw new ProviderError("refused", `EC2's listing did not end within ${mostPages} pages`);
}
