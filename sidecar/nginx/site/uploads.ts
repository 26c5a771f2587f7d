// Where the early way in must not make a request wait for its body and then start over.
import type { Directive } from "../parse/directive.ts";
import { fromBytes } from "../parse/source.ts";

/** A server's first name, as in $server_name, and the start of a path. */
export type Place = readonly [server: string, prefix: string];

/** What would run a second time, and might then answer otherwise or act twice. */
const onceOnly =
  /^(auth_request|mirror|js_access|modsecurity|(access|rewrite)_by_lua.*|auth_(?!basic|request|delay).*)$/;

/** Of these locations, those that stream uploads or have a step that must run once. A place may cover more than that. */
export function placesThatCannotDefer(locations: readonly Directive[]): Place[] {
  return locations.filter(cannotDefer).map((location) => {
    const server = location.lineage.find(({ name }) => name === "server");
    const name = server?.all("server_name")[0]?.args[0] ?? "";
    // nginx drops the dot of ".example.com", and puts the host's name for $hostname. "*" stands for any server.
    return [/^(\w[\w.-]*)?$/.test(name) ? name.toLowerCase() : "*", fromBytes(prefixOf(location))];
  });
}

function cannotDefer(location: Directive): boolean {
  const isOff = (name: string): boolean => location.setting(name) === "off";
  const names = location.lineage.flatMap((block) => block.names);
  return names.some((name) =>
    name.endsWith("_request_buffering") ? isOff(name) : name === "grpc_pass" || (onceOnly.test(name) && !isOff(name)),
  );
}

/** What every path that the location matches starts with. */
function prefixOf({ name, args }: Directive): string {
  if (name !== "location") return "";
  const [, modifier, path = ""] = /^(=|\^~|~\*?)? ?(.*)/s.exec(args.join(" ")) ?? [];
  if (!modifier?.startsWith("~")) return path;
  const isPlain = modifier === "~" && !path.includes("|");
  return (isPlain && /^\^([\w/-]*)(?![?*{])/.exec(path)?.[1]) || "";
}
