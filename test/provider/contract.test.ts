// What the controller may assume of any provider.
import { beforeAll, describe, expect, test } from "vitest";
import { checkHealth } from "../../sidecar/health/check.ts";
import { freePort } from "../../sidecar/process/ports.ts";
import { Scratch } from "../../sidecar/process/scratch.ts";
import { openProvider } from "../../sidecar/provider/open.ts";
import { asg, ec2, failureOf, idsOf, listingWhere, openCloud, poolFrom, sandboxAt } from "../support/aws.ts";
import { machine } from "../support/fake-ec2-machine.ts";
import { startMoto } from "../support/moto.ts";
import { openScratch } from "../support/scratch.ts";

const moto = {};
let pools = 0;

async function open(context, written, name = "web", endpoint = undefined) {
  const provider = await openProvider(poolFrom(written, name), { sandbox: endpoint && sandboxAt(endpoint) });
  context.onTestFinished(() => provider.close());
  return provider;
}

async function onFake(context, config) {
  const { cloud, provider } = await openCloud(context, config);
  const stranger = await cloud.add({ tags: { "squeeze:pool": "api" } });
  return { provider, stranger: { id: stranger.id, isRunning: () => stranger.state === "running" } };
}

async function onMoto(context, name, config) {
  const provider = await open(context, { provider: config, port: 8080 }, name, moto.endpoint);
  const { Instances } = await moto.ec2.runInstances({
    ImageId: "ami-12345678",
    MinCount: 1,
    MaxCount: 1,
    SubnetId: moto.subnets[0],
    TagSpecifications: [{ ResourceType: "instance", Tags: [{ Key: "squeeze:pool", Value: `${name}-other` }] }],
  });
  const id = Instances[0].InstanceId;
  const state = async () =>
    (await moto.ec2.describeInstances({ InstanceIds: [id] })).Reservations[0].Instances[0].State;
  return {
    provider,
    zone: moto.subnets[1],
    stranger: { id, isRunning: async () => (await state()).Name === "running" },
  };
}

const subjects = {
  local: async (context) => ({ provider: await open(context, { provider: { type: "local" }, boot: "0s" }) }),
  "ec2 on the fake": (context) => onFake(context, ec2),
  "asg on the fake": (context) => onFake(context, asg),
  "ec2 on moto": (context) =>
    onMoto(context, `pool${pools++}`, { ...ec2, launchTemplate: moto.templateId, subnets: moto.subnets }),
  "asg on moto": async (context) => {
    const group = `pool${pools++}`;
    await moto.scaling.createAutoScalingGroup({
      AutoScalingGroupName: group,
      LaunchTemplate: { LaunchTemplateId: moto.templateId, Version: "$Latest" },
      VPCZoneIdentifier: moto.subnets.join(),
      MinSize: 0,
      DesiredCapacity: 0,
      MaxSize: 10,
    });
    return onMoto(context, group, { ...asg, group });
  },
};

beforeAll(async () => {
  const scratch = await Scratch.open();
  Object.assign(moto, await startMoto(scratch));
  return () => scratch.close();
});

describe.each(Object.keys(subjects))("%s", (name) => {
  const isMoto = name.endsWith("moto");

  /** One at a time, since moto launches MinCount whatever MaxCount says. */
  async function withServers(context, servers) {
    const subject = await subjects[name](context);
    const request = (total) => ({ token: `t${total}`, count: 1, total, zone: subject.zone });
    for (let total = 1; total <= servers; total++) await subject.provider.launch(request(total));
    return { ...subject, request, ids: async () => idsOf((await subject.provider.list()).instances) };
  }

  test("an empty pool lists nothing, whatever else is running", async (context) => {
    expect(await (await withServers(context, 0)).ids()).toEqual([]);
  });

  test("launched servers are listed with their launch time and an address of their own", async (context) => {
    const before = Math.floor(Date.now() / 1000);
    const { provider } = await withServers(context, 2);
    const addresses = async () => new Set((await provider.list()).instances.flatMap(({ address }) => address ?? []));
    await expect.poll(async () => (await addresses()).size).toBe(2);
    for (const { address, launchedAt } of (await provider.list()).instances) {
      expect(launchedAt).toBeGreaterThanOrEqual(before);
      expect(launchedAt).toBeLessThanOrEqual(Date.now() / 1000);
      if (isMoto) expect(address).toMatch(/^127\.10\.[01]\.\d+:8080$/);
      else expect(await checkHealth(address, { path: "/healthz", timeoutSeconds: 10 })).toBe(true);
    }
  });

  test.skipIf(name === "local")("a listing names the template's current version", async (context) => {
    const { provider } = await withServers(context, 0);
    expect(await provider.list()).toMatchObject({
      version: expect.stringMatching(/^lt-\w+\/\d$/),
      image: "ami-12345678",
    });
  });

  // moto ignores ClientToken.
  test.skipIf(name === "ec2 on moto")("a repeated request launches nothing more", async (context) => {
    const { provider, request, ids } = await withServers(context, 2);
    await provider.launch(request(2));
    expect(await ids()).toHaveLength(2);
  });

  test("terminating a server, even twice, removes it and no other", async (context) => {
    const { provider, ids } = await withServers(context, 3);
    const [first, chosen, last] = await ids();
    await provider.terminate(chosen);
    await provider.terminate(chosen);
    expect(await ids()).toEqual([first, last]);
    expect((await provider.list()).coming ?? 0).toBe(0);
  });

  test.skipIf(name === "local")("another pool's server is refused, and runs on", async (context) => {
    const { provider, stranger } = await withServers(context, 1);
    expect((await failureOf(provider.terminate(stranger.id))).kind).toBe("refused");
    expect(await stranger.isRunning()).toBe(true);
  });
});

test("a local server is unknown until its process listens, so a slow start is no failed boot", async (context) => {
  const { provider } = await subjects.local(context);
  const launching = provider.launch({ token: "t", count: 2, total: 2 });
  expect((await provider.list()).instances).toEqual([]);
  const instances = await launching;
  expect(instances.map(({ address }) => address)).toEqual(Array(2).fill(expect.stringMatching(/^127\.0\.0\.1:\d+$/)));
  expect((await provider.list()).instances).toEqual(instances);
});

describe("static", () => {
  async function openStatic(context) {
    const port = await freePort();
    const scratch = await openScratch(context);
    await scratch.keep(machine("127.0.0.1", port)).open();
    const written = { mode: "protect", port, provider: { type: "static", servers: ["127.0.0.1", "127.0.0.2:81"] } };
    return { port, provider: await open(context, written) };
  }

  test("its servers are listed, on the pool's port where they have none", async (context) => {
    const { provider, port } = await openStatic(context);
    const addresses = (await provider.list()).instances.map(({ address }) => address);
    expect(addresses).toEqual([`127.0.0.1:${port}`, "127.0.0.2:81"]);
    expect(await checkHealth(addresses[0], { path: "/healthz", timeoutSeconds: 10 })).toBe(true);
  });

  test("it refuses to launch or terminate", async (context) => {
    const { provider } = await openStatic(context);
    expect((await failureOf(provider.launch({ token: "t", count: 1, total: 3 }))).kind).toBe("refused");
    expect((await failureOf(provider.terminate("127.0.0.2:81"))).kind).toBe("refused");
  });
});

// moto has no price list, and never reclaims.
test("a Spot launch, its type and its prices on moto", async (context) => {
  const config = {
    ...ec2,
    launchTemplate: moto.templateId,
    subnets: moto.subnets,
    spot: { onDemand: 0 },
    instanceTypes: ["t3.small"],
  };
  const { provider } = await onMoto(context, `pool${pools++}`, config);
  const request = {
    token: "t",
    count: 1,
    total: 1,
    zone: moto.subnets[0],
    offer: { instanceType: "t3.small", spot: true },
  };
  expect(await provider.launch(request)).toMatchObject([{ instanceType: "t3.small", spot: true }]);
  const { catalog, warnings } = await listingWhere(provider, (listing) => listing.catalog);
  const spotPrices = Object.fromEntries(moto.subnets.map((subnet) => [subnet, 0.00001]));
  expect(catalog.types).toEqual({ "t3.small": { vcpus: 2, isBurstable: true, spotPrices } });
  expect(warnings).toEqual([expect.stringContaining("burstable")]);
});
