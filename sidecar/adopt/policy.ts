// The policies of docs/iam, with the words in capitals filled in.
import { readFileSync } from "node:fs";
import type { AsgConfig, Ec2Config } from "../config/provider-schema.ts";
import { packageFile } from "../package-file.ts";
import { spotRoleAdvice } from "../provider/aws/denial.ts";
import type { Template } from "../provider/aws/template.ts";

export interface Policy {
  readonly Version: string;
  readonly Statement: readonly object[];
}

export function groupPolicy({ region, group }: Omit<AsgConfig, "port">, account = "ACCOUNT"): Policy {
  // In a resource's name these would be wildcards, or start a variable.
  const literal = group.replace(/[*?$]/g, (character) => `\${${character}}`);
  return filled("asg", { REGION: region, ACCOUNT: account, GROUP: literal });
}

export function instancePolicy(
  { region, launchTemplate }: Omit<Ec2Config, "port">,
  pool: string,
  account: string | undefined,
  template: Template,
): Policy {
  return filled("ec2", {
    REGION: region,
    ACCOUNT: account ?? "ACCOUNT",
    POOL: pool,
    TEMPLATE_ID: launchTemplate,
    SERVER_ROLE: template.data ? profileOf(template) : "SERVER_ROLE",
    IMAGE_PARAMETER: template.data?.ImageId?.match(/^resolve:ssm:(?:arn:.*?:parameter)?\/?([^:]+)/)?.[1],
  });
}

export function policyNotes(template: Template, buysSpot: boolean): string[] {
  if (!template.data) return ["The launch template may not be read, so fill in SERVER_ROLE in the policy yourself"];
  const profile = profileOf(template);
  return [
    ...(profile ? [`The policy takes the instance profile ${profile} to hold a role of the same name`] : []),
    ...(buysSpot ? [`Spot needs the role AWSServiceRoleForEC2Spot. If it is missing: ${spotRoleAdvice}`] : []),
  ];
}

function profileOf({ data }: Template): string | undefined {
  const { Name, Arn } = data?.IamInstanceProfile ?? {};
  return Name ?? Arn?.split(":instance-profile/")[1];
}

/** By the start of a region's name. */
const partitions = [
  ["cn-", "aws-cn"],
  ["us-gov-", "aws-us-gov"],
  ["eusc-", "aws-eusc"],
  ["us-iso-", "aws-iso"],
  ["us-isob-", "aws-iso-b"],
  ["eu-isoe-", "aws-iso-e"],
  ["us-isof-", "aws-iso-f"],
] as const;

/** A statement that needs a word which has no value is left out. */
function filled(type: string, words: { REGION: string } & Record<string, string | undefined>): Policy {
  const { Version, Statement }: Policy = JSON.parse(readFileSync(packageFile(`docs/iam/${type}.json`), "utf8"));
  const partition = partitions.find(([prefix]) => words.REGION.startsWith(prefix))?.[1] ?? "aws";
  const blanks = new RegExp(`\\b(${Object.keys(words).join("|")})\\b`, "g");
  const fill = (_: string, value: unknown): unknown =>
    typeof value === "string"
      ? value.replace(/^arn:aws:/, `arn:${partition}:`).replace(blanks, (word) => words[word] ?? word)
      : value;
  const texts = Statement.map((statement) => JSON.stringify(statement));
  const needed = texts.filter((text) => (text.match(blanks) ?? []).every((word) => words[word] !== undefined));
  return { Version, Statement: needed.map((text) => JSON.parse(text, fill)) };
}
