import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { packageFile } from "../../../sidecar/package-file.ts";
import { asg, ec2, listingWhere, openCloud } from "../../support/aws.ts";
import { groupActions } from "../../support/fake-ec2-group.ts";

function statements(type) {
  const text = readFileSync(packageFile(`docs/iam/${type}.json`), "utf8");
  return JSON.parse(text.replaceAll("POOL", "web")).Statement;
}

/** Goes through all that a provider can do, and returns the endpoint that saw it. */
async function exercise(context, config) {
  const { cloud, provider, seed } = await openCloud(context, config, { serverCost: "auto" });
  const [instance] = await seed(1, { type: "c5.large", market: "spot", subnet: "subnet-a" });
  cloud.group.stuck = true;
  await provider.launch({ token: "t", count: 1, total: 2 });
  const isAsked = (action) => cloud.callsOf(action).length > 0;
  await listingWhere(
    provider,
    ({ catalog }) => catalog && ["DescribeInstanceStatus", "DescribeSpotInstanceRequests"].every(isAsked),
  );
  await provider.terminate(instance.id);
  return cloud;
}

test.for([
  // AWS checks these as part of RunInstances. They are never requests of their own.
  { config: ec2, implied: ["ec2:CreateTags", "iam:PassRole", "ssm:GetParameters"] },
  { config: asg, implied: [] },
])("the $config.type policy allows what the provider sends, and nothing else", async ({ config, implied }, context) => {
  const { calls } = await exercise(context, config);
  const serviceOf = (action) => (action in groupActions ? "autoscaling" : action === "GetProducts" ? "pricing" : "ec2");
  const sent = calls.map(({ action }) => `${serviceOf(action)}:${action}`);
  expect(new Set(statements(config.type).flatMap(({ Action }) => Action))).toEqual(new Set([...sent, ...implied]));
});

test("the ec2 policy ties launching and terminating to the tag that the provider sets", async (context) => {
  const [{ Key, Value }] = (await exercise(context, ec2)).launches[0].query.TagSpecification[0].Tag;
  const conditions = (action) =>
    statements("ec2")
      .filter(({ Action, Resource }) => Action === action && String(Resource).includes(":instance/"))
      .map(({ Condition }) => Condition.StringEquals);
  expect(conditions("ec2:RunInstances")).toEqual([{ [`aws:RequestTag/${Key}`]: Value }]);
  expect(conditions("ec2:TerminateInstances")).toEqual([{ [`aws:ResourceTag/${Key}`]: Value }]);
});

test.for(["ec2", "asg"])("the %s policy allows only reading on every resource", (type) => {
  const broad = statements(type).filter(({ Resource }) => [Resource].flat().includes("*"));
  for (const action of broad.flatMap(({ Action }) => Action))
    expect(action).toMatch(/:Describe\w+$|^pricing:GetProducts$/);
});
