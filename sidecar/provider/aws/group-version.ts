// What an Auto Scaling group launches, and what its members were launched from.

import type { AutoScalingGroup, LaunchTemplateSpecification } from "@aws-sdk/client-auto-scaling";
import { versionId } from "../../control/fleet/version.ts";
import type { Listing } from "../../control/observation.ts";
import { messageOf } from "../../text/errors.ts";
import type { Call } from "./connection.ts";
import type { Member } from "./group.ts";
import { readTemplate, type Template } from "./template.ts";

export function templateOf(group: AutoScalingGroup): LaunchTemplateSpecification | undefined {
  return group.LaunchTemplate ?? group.MixedInstancesPolicy?.LaunchTemplate?.LaunchTemplateSpecification;
}

/** Without a version the group is resized as ever, but cannot be rolled, and a warning says why. */
export async function groupVersion(
  call: Call,
  group: AutoScalingGroup,
): Promise<Pick<Listing, "version" | "image" | "warnings"> & { template?: Template }> {
  const unknown = (why: string): Pick<Listing, "warnings"> => ({
    warnings: [`The group ${group.AutoScalingGroupName} cannot be rolled, as its version is unknown. ${why}`],
  });
  const specification = templateOf(group);
  if (!specification) return { version: group.LaunchConfigurationName };
  if (group.MixedInstancesPolicy?.LaunchTemplate?.Overrides?.some((each) => each.LaunchTemplateSpecification)) {
    return unknown("It has several launch templates. Use an instance refresh");
  }
  const { LaunchTemplateId, LaunchTemplateName, Version } = specification;
  const name = LaunchTemplateId ?? LaunchTemplateName;
  if (name === undefined) return unknown("Its description names no launch template");
  const template = await readTemplate(call, name, Version).catch(messageOf);
  if (typeof template !== "string" && template.version)
    return { version: template.version, image: template.data?.ImageId, template };
  const version = numbered(specification);
  if (version) return { version };
  return unknown(typeof template === "string" ? template : "Allow ec2:DescribeLaunchTemplateVersions");
}

export function memberVersion({ LaunchTemplate, LaunchConfigurationName }: Member): string | undefined {
  return LaunchTemplate ? numbered(LaunchTemplate) : LaunchConfigurationName;
}

function numbered({ LaunchTemplateId, Version = "" }: LaunchTemplateSpecification): string | undefined {
  return LaunchTemplateId && /^\d+$/.test(Version) ? versionId(LaunchTemplateId, Version) : undefined;
}
