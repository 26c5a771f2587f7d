// From a static pool to one on AWS. AWS is only read: what must change there is printed as commands.

import { isDeepStrictEqual } from "node:util";
import type { Config, PoolConfig } from "../config/config.ts";
import { loadConfig, parseConfig } from "../config/load.ts";
import { launchTemplateShape, regionShape } from "../config/provider-schema.ts";
import type { StaticConfig } from "../config/static-schema.ts";
import { type AwsOptions, defaultRegion } from "../provider/aws/connection.ts";
import { connectGroups } from "../provider/aws/group.ts";
import { pricingRegionOf } from "../provider/aws/prices.ts";
import { resolveAddresses } from "../provider/static.ts";
import { parseAddress, socketPath } from "../text/address.ts";
import { InputError } from "../text/errors.ts";
import { diffOf, readText, withAutoCost, withProvider, writeText } from "./config-file.ts";
import { findServers } from "./find.ts";
import { type Proposal, propose } from "./propose.ts";

export interface AdoptOptions {
  readonly config: string;
  readonly pool?: string;
  readonly region?: string;
  readonly vpc?: string;
  readonly launchTemplate?: string;
  readonly write?: boolean;
}

export interface Adoption extends Proposal {
  readonly pool: string;
  readonly file: string;
  readonly port: number;
  /** In place of a price that was only guessed. */
  readonly serverCost?: "auto";
  readonly servers: readonly { readonly address: string; readonly id: string; readonly subnet?: string }[];
  /** Missing when the file must be edited by hand, or the lines that change may hold a secret. */
  readonly diff?: string;
  readonly written: boolean;
}

type StaticPool = PoolConfig & { readonly provider: StaticConfig };

export async function adopt(options: AdoptOptions, awsOptions: AwsOptions = {}): Promise<Adoption> {
  const { config: file, launchTemplate } = options;
  const config = await loadConfig(file);
  const pool = choosePool(config, options);
  const { addresses, port } = await addressesOf(pool);
  if (launchTemplate !== undefined && !launchTemplateShape.test(launchTemplate))
    throw new InputError(`--launch-template: ${JSON.stringify(launchTemplate)} is not a launch template's id or name`);
  const region = await chooseRegion(options);

  const flags = ["--config", file, ...(options.vpc === undefined ? [] : ["--vpc", options.vpc])];
  const aws = connectGroups(region, awsOptions);
  const { found, proposal } = await aws
    .run(async (call) => {
      const found = await findServers(call, addresses, region, options.vpc);
      const instances = [...found.values()];
      const wishes = {
        pool: pool.name,
        region,
        flags,
        launchTemplate,
        bounds: pool.priced ? pool.settings : undefined,
      };
      return { found, proposal: await propose(call, instances, wishes) };
    })
    .finally(() => aws.close());

  const servers = [...found].map(([address, { InstanceId: id, SubnetId: subnet }]) => ({ address, id, subnet }));
  const dropped = pool.provider.parameters ? [ownParameters] : [];
  const proposed = { pool: pool.name, file, port, servers, ...proposal, notes: [...proposal.notes, ...dropped] };
  if (!proposal.provider) return { ...proposed, written: false };

  const original = await readText(file);
  const moved = withProvider(original.text, pool.name, proposal.provider, port);
  const isSound = moved !== undefined && changesOnly(pool, { ...proposal.provider, port }, config, moved, file);
  const repriced = withAutoCost(moved ?? original.text, pool.name);
  const hasPrices = pricingRegionOf(proposal.provider.region) !== undefined;
  const isRepriced = hasPrices && repriced !== undefined && sparesOthers(pool, config, repriced, file);
  const adoption = isRepriced
    ? { ...proposed, serverCost: "auto" as const }
    : { ...proposed, notes: [...proposed.notes, ...(hasPrices ? priceNotes(pool) : [])] };
  if (!isSound && options.write) throw new InputError(`--write: ${unwritable(file, pool.name)}`);
  if (!isSound) return { ...adoption, notes: [...adoption.notes, unwritable(file, pool.name)], written: false };
  const text = isRepriced ? repriced : moved;
  if (options.write) await writeText(file, { ...original, text });
  const diff = diffOf(file, original.text, text);
  // In a file of one line, as JSON may be, the line that changes also holds Redis's password.
  return {
    ...adoption,
    diff: /redis|password|token/i.test(diff.replaceAll(file, "")) ? undefined : diff,
    written: options.write === true,
  };
}

const ownParameters =
  "Parameters of single servers, such as weight=, are dropped. The pool's serverParameters apply to all servers";

function priceNotes({ priced, settings }: PoolConfig): string[] {
  if (!priced || settings.readsPrices) return [];
  return [`serverCost stays at ${settings.serverCost}, as written. With "serverCost: auto" Squeeze reads AWS's prices`];
}

function unwritable(file: string, pool: string): string {
  return `${file} shares ${pool}'s settings through a YAML anchor, or is laid out in a way that cannot be edited safely. Edit it by hand`;
}

function choosePool({ pools }: Config, { config, pool: name }: AdoptOptions): StaticPool {
  const names = (some: readonly PoolConfig[]): string => some.map((pool) => pool.name).join(", ");
  const named = pools.filter((pool) => pool.name === (name ?? pool.name));
  if (named.length === 0)
    throw new InputError(`--pool: ${config} has no pool ${JSON.stringify(name)}. It has ${names(pools)}`);
  const fixed = named.filter((pool): pool is StaticPool => pool.provider.type === "static");
  const [pool] = fixed;
  if (!pool) throw new InputError(`adopt: the provider of ${names(named)} is not static, so there is nothing to adopt`);
  if (fixed.length > 1) throw new InputError(`--pool: is needed here. The static pools are ${names(fixed)}`);
  return pool;
}

async function addressesOf({ name, provider }: StaticPool): Promise<{ addresses: string[]; port: number }> {
  const socket = provider.servers.find(socketPath);
  if (socket) throw new InputError(`adopt: ${socket} is a socket on this host, and not an instance`);
  const [port = 0, ...others] = new Set(provider.servers.map((server) => parseAddress(server).port));
  if (others.length > 0)
    throw new InputError(`adopt: ${name} uses the ports ${[port, ...others].join(", ")}, and an AWS pool has one port`);
  const addresses = await Promise.all(provider.servers.map((server) => resolveAddresses(server)));
  return { addresses: [...new Set(addresses.flat())], port };
}

async function chooseRegion(options: AdoptOptions): Promise<string> {
  const region = options.region ?? (await defaultRegion());
  if (region === undefined) throw new InputError("--region: is needed, as neither AWS_REGION nor a profile names one");
  if (regionShape.test(region)) return region;
  throw new InputError(`--region: ${JSON.stringify(region)} is not a region, such as us-east-1`);
}

/** Reads the edited text back, so that no anchor or odd layout lets the edit change anything else. */
function changesOnly(pool: PoolConfig, provider: object, before: Config, text: string, file: string): boolean {
  const { serverParameters } = pool.provider;
  const after = readBack(text, file);
  const changed = {
    ...pool,
    provider: { ...provider, ...(serverParameters && { serverParameters }) },
    // The provider may bring settings of its own.
    settings: { ...after?.pools.find(({ name }) => name === pool.name)?.settings, ...pool.settings },
  };
  const expected = { ...before, pools: before.pools.map((each) => (each === pool ? changed : each)) };
  return isDeepStrictEqual(after, expected);
}

/** Another pool may take its price from this one, through a YAML anchor. */
function sparesOthers({ name }: PoolConfig, before: Config, text: string, file: string): boolean {
  const others = (config: Config | undefined): unknown => config?.pools.filter((pool) => pool.name !== name);
  return isDeepStrictEqual(others(readBack(text, file)), others(before));
}

function readBack(text: string, file: string): Config | undefined {
  const plain = text
    .replace(/^\ufeff/, "")
    .replace(/\r\n?/g, "\n")
    .replaceAll("\u00a0", " ");
  try {
    return parseConfig(plain, file, process.env);
  } catch {
    return undefined;
  }
}
