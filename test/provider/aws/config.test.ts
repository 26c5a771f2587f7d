import { expect, test } from "vitest";
import { sandboxFor } from "../../../sidecar/demo/sandbox.ts";
import { asg, ec2, poolFrom } from "../../support/aws.ts";

test.for([
  [{ provider: ec2 }, "pools.web.port: is missing"],
  [{ provider: asg }, "pools.web.port: is missing"],
  [{ mode: "protect", provider: { type: "static", servers: ["10.0.0.5:80", "app"] } }, "pools.web.port: is missing"],
  [{ port: 80, provider: { ...ec2, region: "us-east-1a" } }, 'provider.region: "us-east-1a" is not a region'],
  [{ port: 80, provider: { ...ec2, launchTemplate: undefined } }, "provider.launchTemplate: is missing"],
  [{ port: 80, provider: { ...ec2, launchTemplateVersion: "latest" } }, "a number, $Latest or $Default"],
  [{ port: 80, provider: { ...ec2, subnets: "subnet-a" } }, "provider.subnets: must be a list"],
  [{ port: 80, provider: { ...ec2, subnets: ["vpc-1"] } }, "is not a subnet id"],
  [{ port: 80, provider: { ...asg, group: "arn:aws:autoscaling:x" } }, "not its ARN"],
  [{ serverCost: "auto", provider: { type: "local" } }, 'serverCost: "auto" reads AWS\'s prices'],
  [{ port: 80, provider: { ...ec2, cheapestType: true } }, "provider.cheapestType: needs two or more instanceTypes"],
  [
    { port: 80, provider: { ...ec2, cheapestType: true, instanceTypes: ["c5.large", "c5.xlarge"] } },
    "serviceRate: one number cannot hold",
  ],
  [{ port: 80, provider: { ...ec2, spot: { onDemand: 11 } } }, "provider.spot.onDemand: 11 is above max, which is 10"],
  [
    { port: 80, provider: { ...ec2, spot: { onDemand: 1 }, onDemandFallback: false } },
    "provider.onDemandFallback: cannot be false",
  ],
])("a mistake in a provider is named: %#", ([pool, words]) => {
  expect(() => poolFrom(pool)).toThrow(words);
});

test.for(["us-east-1", "us-gov-west-1", "ap-southeast-7", "eusc-de-east-1"])("%s is a region", (region) => {
  expect(poolFrom({ port: 80, provider: { ...asg, region } }).provider).toEqual({ ...asg, region, port: 80 });
});

test("a boolean may be spelled in any of YAML's ways", () => {
  const read = (onDemandFallback) => poolFrom({ port: 80, provider: { ...ec2, onDemandFallback } }).provider;
  expect(["True", "FALSE"].map(read)).toMatchObject([{ onDemandFallback: true }, { onDemandFallback: false }]);
});

const cloudPool = poolFrom({ port: 80, provider: ec2 });

test.for([
  undefined,
  "",
  "127.0.0.1:5000",
  "ftp://127.0.0.1",
  "https://ec2.example",
  "http://127.0.0.1.example",
  "http://localhost.example",
  "http://127.0.0.1@ec2.example",
  "http://0.0.0.0:5000",
])("the demo refuses the endpoint %s", (url) => {
  expect(() => sandboxFor(cloudPool, { AWS_ENDPOINT_URL: url })).toThrow("AWS_ENDPOINT_URL");
});

test.for(["http://127.0.0.1:5000", "http://127.8.0.1", "http://localhost:4566", "https://[::1]:5000"])(
  "the demo accepts the endpoint %s",
  (url) => {
    expect(sandboxFor(cloudPool, { AWS_ENDPOINT_URL: url }).endpoint).toBe(`${url}/`);
  },
);
