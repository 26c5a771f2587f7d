// Where a pool's servers come from.
import { z } from "zod";
import { wholeIn } from "../text/values.ts";
import { field, flag, list, pattern, section } from "./fields.ts";
import {
  bareHost,
  lacksPort,
  type ServerParameters,
  type StaticConfig,
  serverParameters,
  staticOf,
  staticSection,
} from "./static-schema.ts";

export type ProviderConfig = (LocalConfig | StaticConfig | Ec2Config | AsgConfig) & {
  readonly serverParameters?: ServerParameters;
};

interface LocalConfig {
  readonly type: "local";
  readonly host?: string;
}

export interface Ec2Config {
  readonly type: "ec2";
  readonly region: string;
  /** An id or a name. */
  readonly launchTemplate: string;
  /** A number, $Latest or $Default. */
  readonly launchTemplateVersion?: string;
  /** Without any, the template decides. */
  readonly subnets?: readonly string[];
  /** In place of the template's own, best first. */
  readonly instanceTypes?: readonly string[];
  /** Launch On-Demand when the template's Spot instances cannot be had. */
  readonly onDemandFallback?: boolean;
  /** Keep so many servers On-Demand, and buy the rest as Spot. */
  readonly spot?: { readonly onDemand: number };
  /** `instanceTypes` may differ in size, and whichever serves a request cheapest is launched. */
  readonly cheapestType?: boolean;
  readonly port: number;
}

export interface AsgConfig {
  readonly type: "asg";
  readonly region: string;
  readonly group: string;
  readonly port: number;
}

export const port = field(wholeIn(1, 65_535));

/** Each costs a launch call in each subnet when capacity is short. */
const mostInstanceTypes = 10;

export const regionShape = /^[a-z]{2,4}(-[a-z]+)+-\d+$/;
export const launchTemplateShape = /^[\w()./-]{3,128}$/;

const region = pattern(regionShape, "a region, such as us-east-1");
const subnet = pattern(/^subnet-[\da-z]+$/, "a subnet id, such as subnet-0123456789abcdef0");
const instanceType = pattern(/^[a-z][a-z\d-]{0,30}\.[a-z\d-]{1,30}$/, "an instance type, such as c6i.large");

const providers = [
  section({ type: z.literal("local"), host: pattern(bareHost, "a name or address of this machine").optional() }),
  staticSection,
  section({
    type: z.literal("ec2"),
    region,
    launchTemplate: pattern(launchTemplateShape, "a launch template's id or name").describe(
      "the launch template's id or name",
    ),
    launchTemplateVersion: pattern(/^([1-9]\d*|\$Latest|\$Default)$/, "a number, $Latest or $Default")
      .optional()
      .describe("a number, $Latest or $Default"),
    subnets: list(subnet, "subnet-0a1b2c3d, subnet-4e5f6a7b")
      .transform((ids) => [...new Set(ids)])
      .optional(),
    instanceTypes: list(instanceType, "c6i.large, c5.large")
      .max(mostInstanceTypes, { error: `may hold ${mostInstanceTypes} at most` })
      .transform((types) => [...new Set(types)])
      .optional(),
    onDemandFallback: flag.optional().describe("launch a Spot template On-Demand when there is no Spot"),
    spot: section({ onDemand: field(wholeIn(0, 1_000_000)) })
      .optional()
      .describe("keep so many servers On-Demand, and buy the rest as Spot"),
    cheapestType: flag.optional().describe("launch whichever of instanceTypes serves a request cheapest"),
  }),
  section({ type: z.literal("asg"), region, group: pattern(/^[ -9;-~]{1,255}$/, "a group's name (not its ARN)") }),
] as const;

const provider = z.discriminatedUnion("type", providers, {
  error: `needs a type, which is one of ${providers.map(({ shape }) => shape.type.value).join(", ")}`,
});

export const providerFields = { provider, port: port.optional(), serverParameters: serverParameters.optional() };
type Written = z.output<z.ZodObject<typeof providerFields>>;

export const providerKeys: readonly string[] = providers.flatMap(({ shape }) => Object.keys(shape));

export function needsPort({ provider }: Written): boolean {
  return provider.type === "static" ? lacksPort(provider) : provider.type !== "local";
}

export function providerOf({ provider, port = 0, serverParameters }: Written): ProviderConfig {
  const shared = serverParameters && { serverParameters };
  if (provider.type === "local") return { ...provider, ...shared };
  return { ...(provider.type === "static" ? staticOf(provider, port) : { ...provider, port }), ...shared };
}
