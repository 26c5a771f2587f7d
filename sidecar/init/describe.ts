// What `squeeze init` found, in words: a few lines for each pool, and what to do next. The JSON has the rest.
import { groupBy } from "../group-by.ts";
import { count } from "../text/format.ts";
import { shellWord } from "../text/shell.ts";
import type { Way } from "./plan/choose.ts";
import { type LocationSummary, losses, type PoolSummary, type Summary } from "./summary.ts";

const mostNamed = 5;

const verbs: Record<Way, string> = {
  default: "Counts",
  early: "Counts early",
  hop: "Counts cache misses on loopback",
  lookup: "Counts cache misses",
  none: "Does not count",
};

const terms: Partial<Record<Way, string>> = {
  early: '"Early" is before auth and limit_req, so requests that those refuse count as demand too.',
  hop: '"On loopback" means that a miss passes through nginx twice, so $upstream_addr in your logs shows 127.0.0.1.',
  lookup: "On a cache miss, $upstream_status and its like in your logs start with an extra, empty entry.",
};

/** `nginx` is the shell command for it. */
export function describeSummary(summary: Summary, nginx: string): string {
  const { pools, skipped, warnings } = summary;
  const ways = new Set(pools.flatMap(({ locations }) => locations.map(({ way }) => way)));
  const explained = [...ways].flatMap((way) => terms[way] ?? []);
  return [
    ...pools.map(describePool),
    skipped.length > 0 && section("Outside the pools", locationLines(skipped)),
    explained.length > 0 && [...explained, "docs/nginx.md has the details."].join("\n"),
    ...warnings,
    nextSteps(summary, nginx),
  ]
    .filter(Boolean)
    .join("\n\n");
}

function describePool(pool: PoolSummary): string {
  const { name, upstream, sites, servers, isNew, resizable, locations, notes } = pool;
  const size = isNew ? count(servers.length, "server") : "installed already";
  const isCapped = locations.some(({ way }) => way !== "none");
  const verdict = !isCapped
    ? "Cannot be capped"
    : resizable
      ? "Can be capped and resized"
      : "Can be capped, but not resized";
  const title = `Pool ${name}: ${upstream === name ? "" : `${upstream}, `}${size}. ${verdict}`;
  const served = sites.length > 0 ? [`Serves: ${firstFew(sites)}`] : [];
  return section(title, [...served, ...locationLines(locations), ...notes, ...resizingLines(pool)]);
}

/** Locations that fare alike share a line. One that is left out has its own, with its place. */
function locationLines(locations: readonly LocationSummary[]): string[] {
  const groups = groupBy(locations, ({ way, reason, givesUp, place }) =>
    [way, reason, givesUp, way === "none" && place].join(),
  );
  return [...groups.values()].map((alike) => {
    const { way, reason, givesUp, edit, place } = alike[0] as LocationSummary;
    const paths = [...new Set(alike.map(({ location }) => location))];
    const where = `location ${firstFew(paths)}${way === "none" ? ` (${place})` : ""}`;
    const why = reason && (way === "none" || way === "early") ? `, because ${reason}` : "";
    const details = [...givesUp.slice(losses[way].length), ...(edit ? [edit] : [])];
    return [`${verbs[way]}: ${where}${why}`, ...details.map(indented)].join("\n");
  });
}

function firstFew(names: readonly string[]): string {
  const more = names.length > mostNamed ? ` and ${names.length - mostNamed} more` : "";
  return names.slice(0, mostNamed).join(", ") + more;
}

function resizingLines({ ownList, uncounted, edit, locations }: PoolSummary): string[] {
  const isSaid = locations.some((location) => location.edit === edit);
  const steps =
    edit && !isSaid ? [`To make it resizable, do this and run "squeeze init" again:\n${indented(edit)}`] : [];
  if (ownList) {
    const copy = "The cap follows the copy of that list in squeeze.yaml, so change both together";
    return [`nginx keeps its own server list, because ${ownList}`, copy, ...steps];
  }
  return uncounted ? [`It will hold its size, because ${uncounted}`, ...steps] : [];
}

function nextSteps(summary: Summary, nginx: string): string {
  const { pools, files, written, tested, patch, isRerun, changesSettings, commands } = summary;
  if (patch === "") return "nginx's config needs no change.";
  if (!written) return "This was a dry run, and nothing was written.";
  const config = files.config === "squeeze.yaml" ? "" : ` --config ${shellWord(files.config)}`;
  const steps = [
    ...commands,
    // A sidecar with the old settings would write the includes without the new pool.
    ...(isRerun && changesSettings ? ['systemctl reload squeeze   # or send "squeeze run" a SIGHUP'] : []),
    `patch -d / -p0 < ${shellWord(files.patch)}`,
    `${nginx} -t && ${nginx} -s reload`,
    `squeeze check${config}`,
    ...(isRerun ? [] : [`squeeze run${config}`]),
  ];
  const wrote = isRerun
    ? `${files.patch}${changesSettings ? `, and added to ${files.config}` : ""}`
    : `${files.config}, ${files.patch} and ${files.directory}/`;
  const takesLists = pools.some(({ isNew, ownList }) => isNew && !ownList);
  return [
    `Wrote ${wrote}. nginx's config was not changed${tested ? ", and nginx accepts a patched copy of it" : ""}.`,
    takesLists && `The patch moves the server lists to ${files.config}.`,
    isRerun
      ? "A new pool only observes, and the others keep their modes. Next:"
      : "Squeeze will only observe: it rejects and resizes nothing. Next:",
    ...steps.map(indented),
  ]
    .filter(Boolean)
    .join("\n");
}

function section(title: string, lines: readonly string[]): string {
  return [title, ...new Set(lines.map(indented))].join("\n");
}

function indented(text: string): string {
  return text.replace(/^/gm, "  ");
}
