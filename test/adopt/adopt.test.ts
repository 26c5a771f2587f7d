import { readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { adopt } from "../../sidecar/adopt/adopt.ts";
import { describeAdoption } from "../../sidecar/adopt/describe.ts";
import { groupPolicy } from "../../sidecar/adopt/policy.ts";
import { loadConfig } from "../../sidecar/config/load.ts";
import { poolSection } from "../../sidecar/init/settings.ts";
import { sandboxAt } from "../support/aws.ts";
import { squeeze } from "../support/cli.ts";
import { startFakeEc2 } from "../support/fake-ec2.ts";
import { openScratch } from "../support/scratch.ts";

const asInit = (servers) => `# Ours.
pools:
  web:
    mode: observe # for now
    slots: 10
    provider:
      type: static # from nginx
      servers:
${servers.map((server, index) => `        - ${server} # web-${index}\n`).join("")}    # The last word.
    healthPath: /healthz
`;

/** Instances with these properties, and a config that lists their addresses. */
async function open(context, instances, layout = asInit) {
  const scratch = await openScratch(context);
  const cloud = await startFakeEc2(scratch);
  for (const properties of instances) await cloud.add({ subnet: "subnet-a", closed: true, ...properties });
  const config = join(scratch.folder, "squeeze.yaml");
  const text = layout(cloud.instances.map(({ host }) => `${host}:8080`));
  await writeFile(config, text);
  const run = (options) => adopt({ config, region: "eu-west-1", ...options }, { sandbox: sandboxAt(cloud.endpoint) });
  const provider = async () => (await loadConfig(config)).pools[0].provider;
  return { cloud, config, text, run, provider, ids: cloud.instances.map(({ id }) => id) };
}

const two = [{ version: 3 }, { version: 3, subnet: "subnet-b" }];
const found = { type: "ec2", region: "eu-west-1", launchTemplate: "lt-0123456789abcdef0", port: 8080 };

test("the command prints the tag command, the policy and the change, and touches nothing until told to", async (context) => {
  const { cloud, config, text, provider, ids } = await open(context, two);
  const env = { AWS_ENDPOINT_URL: cloud.endpoint, AWS_REGION: "eu-west-1" };
  const { code, stdout } = await squeeze(["adopt", "--config", config], { env });
  expect([code, await readFile(config, "utf8")]).toEqual([0, text]);
  expect(stdout).toContain(
    `create-tags --region eu-west-1 --resources ${ids.join(" ")} --tags Key=squeeze:pool,Value=web`,
  );
  expect(stdout).toContain("arn:aws:ec2:eu-west-1:123456789012:launch-template/lt-0123456789abcdef0");
  expect(stdout).toMatch(/^ +\+ +type: ec2$/m);
  expect(stdout).not.toMatch(/REGION|ACCOUNT|POOL|TEMPLATE_ID|SERVER_ROLE|IMAGE_PARAMETER/);

  expect((await squeeze(["adopt", "--config", config, "--write"], { env })).code).toBe(0);
  expect(await provider()).toEqual({ ...found, subnets: ["subnet-a", "subnet-b"] });
  expect((await readFile(config, "utf8")).match(/# [\w -]+\.?$/gm)).toEqual(
    expect.arrayContaining(text.match(/# [\w -]+\.?$/gm)),
  );
  expect(cloud.calls.filter(({ action }) => !action.startsWith("Describe"))).toEqual([]);
});

test("a group's members make an asg pool, which needs no tag", async (context) => {
  const { cloud, run, provider } = await open(context, [{ lifecycle: "InService" }]);
  const other = await cloud.add({ lifecycle: "InService", closed: true });
  const { commands, policy, notes } = await run({ write: true });
  expect(await provider()).toEqual({ type: "asg", region: "eu-west-1", group: "web-group", port: 8080 });
  expect([commands, notes]).toEqual([[], [expect.stringContaining(other.id)]]);
  expect(policy.Statement.at(-1).Resource).toMatch(/:eu-west-1:123456789012:.*\/web-group$/);
});

test("the policy covers the template's role and its image parameter", async (context) => {
  const { cloud, run } = await open(context, two);
  cloud.template = { imageId: "resolve:ssm:/shop/image:4", iamInstanceProfile: { name: "shop-server" } };
  expect((await run({ region: "cn-north-1" })).policy.Statement.slice(-2).map(({ Resource }) => Resource)).toEqual([
    "arn:aws-cn:ssm:cn-north-1:*:parameter/shop/image",
    "arn:aws-cn:iam::123456789012:role/shop-server",
  ]);
  expect(JSON.stringify((await run({ region: "cn-north-1" })).policy)).toContain('"ec2.amazonaws.com.cn"');
});

test.for([
  ["eusc-de-east-1", "aws-eusc"],
  ["us-gov-west-1", "aws-us-gov"],
  ["us-isob-east-1", "aws-iso-b"],
  ["il-central-1", "aws"],
])("the policy for %s is in the partition %s", ([region, partition]) => {
  expect(JSON.stringify(groupPolicy({ region, group: "web" }))).toContain(`"arn:${partition}:autoscaling:${region}:`);
});

/** The pool as "squeeze init" writes it, with these flags. */
const fromInit = (given) => (addresses) => {
  const servers = addresses.map((address) => ({ address, parameters: [] }));
  return `pools:\n${poolSection({ name: "web", longPolls: [], list: { servers } }, given)}`;
};

test("a group's policies, schedules and narrower bounds are mentioned", async (context) => {
  const { cloud, run } = await open(context, [{ lifecycle: "InService" }], fromInit({ max: "12" }));
  Object.assign(cloud.group, { policies: [{ Enabled: true }], schedules: [{ DesiredCapacity: 3 }] });
  expect(describeAdoption(await run())).toMatch(/scaling policies.*scheduled actions.*maximum size of 10/s);
});

test.for([
  ["a guessed price becomes auto", fromInit({}), true],
  ["the user's own price stays, even if it equals the guess", fromInit({ serverCost: "0.17" }), false],
  ["a guess that the user has corrected stays", (all) => fromInit({})(all).replace("0.17", "0.3"), false],
  [
    "a guess that another pool shares stays",
    (all) => `${fromInit({})(all).replace("web:", "web: &w")}  api: { <<: *w, provider: { type: local } }\n`,
    false,
  ],
])("%s", async ([, layout, isAuto], context) => {
  const { run, config } = await open(context, two, layout);
  const { notes } = await run({ write: true });
  expect((await loadConfig(config)).pools[0].settings.readsPrices).toBe(isAuto);
  expect(notes).toEqual(isAuto ? [] : [expect.stringContaining('"serverCost: auto"')]);
});

test("Spot servers keep their mix, which needs an On-Demand template", async (context) => {
  const spot = { version: 3, market: "spot" };
  const { cloud, run, provider } = await open(context, [{ version: 3 }, spot, spot]);
  cloud.template.instanceMarketOptions = { marketType: "spot" };
  const asItIs = await run();
  expect(asItIs.provider.spot).toBeUndefined();
  expect(describeAdoption(asItIs)).toMatch(/del\(.InstanceMarketOptions.*--launch-template squeeze-web/s);

  cloud.template.instanceMarketOptions = undefined;
  expect(describeAdoption(await run({ write: true }))).toContain("AWSServiceRoleForEC2Spot");
  expect((await provider()).spot).toEqual({ onDemand: 1 });
});

test("a template's zone is mentioned when the servers span several subnets", async (context) => {
  const { cloud, run } = await open(context, two);
  cloud.template.placement = { availabilityZone: "eu-west-1a" };
  expect((await run()).notes).toEqual([expect.stringContaining("names the zone eu-west-1a")]);
});

test("a template that is made from a server keeps its credits and public address, but no volume", async (context) => {
  const { run } = await open(context, [{ type: "t3.large", volumes: { "/dev/xvda": true, "/dev/sdf": false } }]);
  const [image, , , settings] = (await run()).commands;
  expect(image).toContain("--block-device-mappings 'DeviceName=/dev/sdf,Ebs={DeleteOnTermination=true}' --query");
  expect(settings).toMatch(/CreditSpecification.*AssociatePublicIpAddress/);
});

test("new servers get the version that runs, when that is not the default", async (context) => {
  const { run } = await open(context, [{ version: 2 }]);
  expect((await run()).provider.launchTemplateVersion).toBe("2");
});

test("servers without a template get the steps to make one, and are adopted with it", async (context) => {
  const { run, config, text, ids } = await open(context, [{}]);
  const told = describeAdoption(await run({ write: true }));
  expect(told).toMatch(new RegExp(`create-image.*${ids[0]}.*create-launch-template.*--launch-template`, "s"));
  expect(await readFile(config, "utf8")).toBe(text);
  expect((await run({ launchTemplate: "web-template" })).provider.launchTemplate).toBe(found.launchTemplate);
});

test("of two VPCs that use an address, the one with all of them is taken, and a tie is asked about", async (context) => {
  const { cloud, run, ids } = await open(context, two);
  const twin = (index) => ({ ...cloud.instances.at(index), id: `i-twin${index}`, vpc: "vpc-other" });
  cloud.instances.unshift(twin(-2));
  expect((await run()).servers.map(({ id }) => id)).toEqual(ids);
  cloud.instances.unshift(twin(-1));
  await expect(run()).rejects.toThrow(/--vpc.*vpc-0000pool and vpc-other/);
  expect((await run({ vpc: "vpc-0000pool" })).servers.map(({ id }) => id)).toEqual(ids);
});

test.for([
  ["one is not running", [{ version: 3 }, { state: "stopped" }], /no running instance.*take them out/],
  ["some are in a group", [{ version: 3 }, { lifecycle: "InService" }], /in no group.*in web-group/],
  ["one is another pool's", [{ tags: { "squeeze:pool": "api" } }], /another pool/],
  ["the ports differ", two, /ports 8080, 81/, ([a, b]) => asInit([a, b.replace("8080", "81")])],
  ["one is a socket", two, /socket/, () => asInit(["unix:/run/app.sock"])],
  ["one goes by a public address", [{ publicHost: "127.9.9.9" }], /private/, () => asInit(["127.9.9.9:80"])],
  [
    "the provider is another pool's too",
    two,
    /by hand/,
    (servers) => `${asInit(servers).replace("provider:", "provider: &p")}  api: { slots: 5, provider: *p }\n`,
  ],
])("nothing is written when %s", async ([, instances, message, layout], context) => {
  const { run, config, text } = await open(context, instances, layout);
  await expect(run({ pool: "web", write: true })).rejects.toThrow(message);
  expect(await readFile(config, "utf8")).toBe(text);
});

describe("--write edits a file", () => {
  const flow = (servers) => `{ type: static, servers: [${servers.join(", ")}] }`;
  const pool = (servers) => ({ slots: 5, provider: { type: "static", servers } });
  test.for([
    [
      "with a flow provider, and a port to correct",
      (all) => `pools:\n  web:\n    provider: ${flow(all)} # note\n    port: 80\n    slots: 5`,
    ],
    [
      "of JSON on one line",
      (all) => JSON.stringify({ redis: "redis://:hunter2@127.0.0.1", pools: { web: pool(all) } }),
    ],
    ["of JSON on many", (all) => JSON.stringify({ pools: { web: pool(all) } }, null, 4)],
    ["from Windows", (all) => `\ufeff${asInit(all).replaceAll("\n", "\r\n")}`],
    ["in UTF-16", (all) => Buffer.from(`\ufeff${asInit(all)}`, "utf16le")],
    ["with a comment in Latin-1", (all) => Buffer.from(`# caf\xe9\n${asInit(all)}`, "latin1")],
  ])("%s", async ([, layout], context) => {
    const { run, config, text, provider } = await open(context, two, layout);
    expect(describeAdoption(await run({ write: true }))).not.toContain("hunter2");
    expect(await provider()).toMatchObject(found);
    const [before, after] = [Buffer.from(text), await readFile(config)];
    expect(after.subarray(0, 12)).toEqual(before.subarray(0, 12));
    expect(/[^\r]\n/.test(after.toString("latin1"))).toBe(/[^\r]\n/.test(before.toString("latin1")));
  });
});
