// Auto Scaling's side of the fake endpoint: one group, named web-group.
import { AwsError } from "./fake-ec2-xml.ts";

export function newGroup() {
  /** `details` is merged into the group's description. While `stuck`, it launches nothing. */
  const extras = {
    policies: [],
    schedules: [],
    activities: [],
    refreshes: [],
    details: {},
    stuck: false,
    pageSizes: [],
  };
  return { desired: 0, min: 0, max: 10, suspended: ["AZRebalance"], ...extras };
}

export function members(cloud) {
  return cloud.instances.filter(({ lifecycle }) => /^(InService|Pending|Quarantined)/.test(lifecycle ?? ""));
}

/** Like a real group, it removes whom it likes when it has too many. */
export async function settleGroup(cloud) {
  const missing = cloud.group.desired - members(cloud).length;
  if (missing > 0 && !cloud.group.stuck)
    await cloud.launch(missing, { lifecycle: "InService", version: cloud.templateVersion });
  for (const instance of members(cloud).slice(0, Math.max(0, -missing))) remove(cloud, instance, "scaled in");
}

function remove(cloud, instance, reason) {
  instance.lifecycle = "Terminating";
  cloud.end(instance, reason);
}

/** `pageSizes` makes the first pages short or empty. */
function page({ pageSizes }, name, items, { NextToken = "0", MaxRecords = 50 }) {
  const sizeOf = (index) => Math.min(pageSizes[index] ?? Number.POSITIVE_INFINITY, Number(MaxRecords));
  const number = Number(NextToken);
  const from = Array.from({ length: number }, (_, index) => sizeOf(index)).reduce((sum, size) => sum + size, 0);
  const to = from + sizeOf(number);
  return { [name]: items.slice(from, to), NextToken: to < items.length ? number + 1 : undefined };
}

export const groupActions = {
  DescribeAutoScalingGroups(cloud, { AutoScalingGroupNames, ...query }) {
    const { desired, min, max, suspended, details } = cloud.group;
    const group = {
      AutoScalingGroupName: "web-group",
      DesiredCapacity: desired,
      MinSize: min,
      MaxSize: max,
      LaunchTemplate: { LaunchTemplateId: cloud.templateId, Version: "$Default" },
      AvailabilityZones: ["us-east-1a", "us-east-1b"],
      SuspendedProcesses: suspended.map((ProcessName) => ({ ProcessName })),
      Instances: cloud.instances
        .filter(({ lifecycle }) => lifecycle)
        .map((instance) => ({
          InstanceId: instance.id,
          AvailabilityZone: instance.zone ?? "us-east-1a",
          LaunchTemplate: instance.version && { LaunchTemplateId: instance.templateId, Version: instance.version },
          LifecycleState: instance.lifecycle,
          ProtectedFromScaleIn: instance.protected === true,
        })),
      ...details,
    };
    return page(
      cloud.group,
      "AutoScalingGroups",
      AutoScalingGroupNames.member.includes("web-group") ? [group] : [],
      query,
    );
  },
  DescribePolicies: ({ group }, query) => page(group, "ScalingPolicies", group.policies, query),
  DescribeScheduledActions: ({ group }, query) => page(group, "ScheduledUpdateGroupActions", group.schedules, query),
  DescribeInstanceRefreshes: ({ group }, query) => page(group, "InstanceRefreshes", group.refreshes, query),
  DescribeScalingActivities: ({ group }, query) => page(group, "Activities", group.activities, query),

  async SetDesiredCapacity(cloud, { DesiredCapacity }) {
    const desired = Number(DesiredCapacity);
    if (desired > cloud.group.max || desired < cloud.group.min) {
      throw new AwsError("ValidationError", "The new desired capacity is outside the group's bounds.");
    }
    cloud.group.desired = desired;
    await settleGroup(cloud);
    return {};
  },

  /** It takes the worst case: scale-in protection is ignored, and each call decrements, even a repeated one. */
  async TerminateInstanceInAutoScalingGroup(cloud, { InstanceId, ShouldDecrementDesiredCapacity }) {
    const instance = cloud.instances.find(({ id, lifecycle }) => id === InstanceId && lifecycle);
    if (!instance) throw new AwsError("ValidationError", "Instance Id not found - No managed instance found");
    if (ShouldDecrementDesiredCapacity === "true") {
      if (cloud.group.desired <= cloud.group.min) throw new AwsError("ValidationError", "desiredSize equals minSize.");
      cloud.group.desired--;
    }
    remove(cloud, instance, "Client.UserInitiatedShutdown: User initiated shutdown");
    await settleGroup(cloud);
    return { Activity: { StatusCode: "InProgress" } };
  },
};
