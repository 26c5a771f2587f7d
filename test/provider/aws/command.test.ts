// The built command, with an ec2 pool.
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { test } from "vitest";
import { freePort } from "../../../sidecar/process/ports.ts";
import { asg, configText, ec2, openCloud } from "../../support/aws.ts";
import { brisk, openScene, startLoad } from "../../support/aws-loop.ts";
import { squeeze, startSqueeze } from "../../support/cli.ts";
import { get } from "../../support/edge-clients.ts";
import { startFakeEc2 } from "../../support/fake-ec2.ts";

async function write(scratch, name, text) {
  await writeFile(join(scratch.folder, name), text);
  return join(scratch.folder, name);
}

test.concurrent("the demo refuses a cloud pool unless AWS_ENDPOINT_URL is on loopback", async (context) => {
  const { expect } = context;
  const { scratch, cloud } = await openCloud(context, ec2);
  const config = await write(scratch, "squeeze.yaml", configText({ provider: ec2, port: 80 }));
  // Were the guard to fail, the SDK would go to the service's own variable.
  const env = { AWS_ENDPOINT_URL: "", AWS_ENDPOINT_URL_EC2: cloud.endpoint };
  const { code, stderr } = await squeeze(["demo", "--config", config, "--duration", "1s"], { env, context });
  expect([code, stderr, cloud.calls]).toEqual([2, expect.stringContaining("AWS_ENDPOINT_URL"), []]);
});

test.concurrent("the demo grows and shrinks an ec2 pool at that endpoint alone, and terminates nothing on exit", async (context) => {
  const { expect } = context;
  const { scratch, cloud, seed } = await openCloud(context, ec2);
  const decoy = await startFakeEc2(scratch);
  await seed(1);
  // A server pays its way from 4.7 requests/s. So 60 a second keep three busy, and 5 need only one.
  const pool = {
    ...brisk,
    provider: ec2,
    port: cloud.port,
    min: 1,
    max: 3,
    serviceRate: 10,
    revenue: 0.00001,
    slots: 20,
  };
  const env = {
    AWS_ENDPOINT_URL: cloud.endpoint,
    AWS_ENDPOINT_URL_EC2: decoy.endpoint,
    AWS_CONFIG_FILE: await write(
      scratch,
      "aws",
      `[default]\nendpoint_url = ${decoy.endpoint}\nuse_fips_endpoint = true`,
    ),
    AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: "",
  };
  const port = await freePort();
  const args = [
    "--config",
    await write(scratch, "squeeze.yaml", configText(pool)),
    "--port",
    port,
    "--redis-port",
    await freePort(),
  ];
  const demo = startSqueeze(["demo", ...args.map(String)], { env, context });
  await expect.poll(async () => (await get(port, "/")).status, { timeout: 40_000 }).toBe(200);

  const load = startLoad(scratch, `http://127.0.0.1:${port}/`, 60);
  await expect.poll(() => cloud.running().filter(({ machine }) => machine.served > 0)).toHaveLength(3);
  load.rate = 5;
  await expect.poll(cloud.running).toHaveLength(1);
  expect((await load.stop()).failed).toBe(0);

  demo.child.kill("SIGINT");
  expect(await demo.exited).toMatchObject({ code: 0, stderr: "" });
  expect([cloud.running().length, cloud.mostRunning, decoy.calls]).toEqual([1, 3, []]);
});

test.concurrent("a sidecar that is killed before, during and after a launch launches exactly once", async (context) => {
  const { expect } = context;
  const scene = await openScene(context, ec2);
  const { scratch, cloud } = scene;
  await scene.startNginx();
  const { nginx, redis } = scene.stack.config;
  const { pools } = JSON.parse(configText({ ...brisk, provider: ec2, port: cloud.port, min: 2 }));
  const config = await write(
    scratch,
    "run.yaml",
    JSON.stringify({ redis: `redis://127.0.0.1:${redis.port}`, nginx, pools }),
  );
  const run = () => startSqueeze(["run", "--config", config], { env: { AWS_ENDPOINT_URL: cloud.endpoint }, context });
  cloud.defaults = { unlisted: true };

  const moments = [
    ["DescribeLaunchTemplateVersions", () => true],
    ["RunInstances", () => true],
    ["DescribeInstances", () => cloud.callsOf("RunInstances").length > 1],
  ];
  for (const [action, isDue] of moments) {
    const sidecar = run();
    cloud.faults = { [action]: () => void (isDue() && sidecar.child.kill("SIGKILL")) };
    expect(await sidecar.exited).toMatchObject({ code: null, stderr: "" });
  }
  cloud.faults = {};
  run();
  await scene.until(scene.cap).toBe(10);
  await scene.listings(2);
  expect([cloud.launches.length, cloud.instances.length]).toEqual([1, 2]);
});

// The build cuts the SDK down, and the SDK loads each source of credentials only when it needs it.
test.concurrent.for([ec2, asg])(
  "the built command reaches $type with a profile's credentials, and checks its set-up",
  async (provider, context) => {
    const { scratch, cloud } = await openCloud(context, provider);
    const keys = await write(scratch, "keys", '{"Version":1,"AccessKeyId":"testing","SecretAccessKey":"testing"}');
    const env = {
      AWS_ENDPOINT_URL: cloud.endpoint,
      AWS_ACCESS_KEY_ID: "",
      AWS_CONFIG_FILE: await write(scratch, "aws", `[default]\ncredential_process = cat ${keys}`),
    };
    const { pools } = JSON.parse(configText({ provider, port: 80, serverCost: "auto" }));
    const [redis, nginx] = [
      `redis://127.0.0.1:${await freePort()}`,
      { directory: scratch.folder, test: "true", reload: "true" },
    ];
    const config = await write(scratch, "squeeze.yaml", JSON.stringify({ redis, nginx, pools }));
    cloud.template.instanceType = "c5.large";
    cloud.group.policies = [{ Enabled: true }];
    cloud.template.networkInterfaceSet = [{ privateIpAddress: "127.0.0.7" }];
    const { stdout } = await squeeze(["check", "--config", config], { env, context });
    context.expect(stdout).toMatch(provider === asg ? /warning.*scaling policies/ : /warning.*only one can have/);
    context.expect(stdout).toMatch(/ec2:DescribeInstances.*allowed/);
    context.expect(stdout).toContain("pricing:GetProducts is allowed");
  },
);
