// Whether nginx's config still has a pool's includes. A deploy that overwrites a patched file takes them away.
import type { Directive } from "../parse/directive.ts";
import { includedPath, includesIn } from "../parse/tree.ts";

export interface Inclusion {
  /** How many includes of its own the pool had when nothing was last missing. */
  readonly count: number;
  /** What is missing, if anything is. */
  readonly loss?: string;
}

/**
 * `isWhole` says that nginx uses the pool's list and counts all its requests. Some sites never do, so that is a loss
 * only if includes have gone since `before`. Paths go by their ends, as a link or a mount may rename the folder.
 */
export function inclusionOf(root: Directive, pool: string, isWhole: boolean, before: Inclusion | undefined): Inclusion {
  const paths = includesIn(root).map(includedPath);
  const own = paths.flatMap((path) => (path.split("/").at(-2) === pool ? path.split("/").slice(-1) : []));
  const hasWayIn =
    own.some((file) => /^(admit|early|enter|lookup)\.conf$/.test(file)) ||
    paths.some((path) => /\/picked(-enter)?\.conf$/.test(path));
  const lost = (loss: string): Inclusion => ({ count: before?.count ?? 0, loss });
  const shared = ["http.conf", "stream.conf"].find((file) => !paths.some((path) => path.endsWith(`/${file}`)));
  if (shared) return lost(`does not include Squeeze's ${shared}`);
  if (!hasWayIn) return lost("has no location that counts this pool's requests");
  if (!isWhole && own.length < (before?.count ?? 0)) return lost("has lost some of this pool's includes");
  return { count: own.length };
}
