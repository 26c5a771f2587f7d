import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { text } from "node:stream/consumers";
import type { Scratch } from "../../sidecar/process/scratch.ts";

const template = `<DescribeLaunchTemplateVersionsResponse><launchTemplateVersionSet><item>
  <launchTemplateId>lt-0</launchTemplateId><versionNumber>1</versionNumber>
  <launchTemplateData><imageId>ami-0</imageId></launchTemplateData>
  </item></launchTemplateVersionSet></DescribeLaunchTemplateVersionsResponse>`;
const noEvents = "<DescribeInstanceStatusResponse><instanceStatusSet/></DescribeInstanceStatusResponse>";

/**
 * An EC2 endpoint on loopback that lists these hosts as the pool `web`, and describes its template.
 * Returns an environment in which the SDK can find nothing else.
 */
export async function startListingEc2(scratch: Scratch, hosts: readonly string[]): Promise<NodeJS.ProcessEnv> {
  const instances = hosts.map(
    (host, index) => `<item><instanceId>i-${index}</instanceId><instanceState><name>running</name></instanceState>
      <privateIpAddress>${host}</privateIpAddress><launchTime>2020-01-01T00:00:00.000Z</launchTime>
      <tagSet><item><key>squeeze:pool</key><value>web</value></item></tagSet></item>`,
  );
  const listing = `<DescribeInstancesResponse><reservationSet><item><instancesSet>${instances.join("")}
    </instancesSet></item></reservationSet></DescribeInstancesResponse>`;
  const server = createServer(async (request, response) => {
    const action = new URLSearchParams(await text(request)).get("Action");
    if (action === "DescribeInstanceStatus") response.end(noEvents);
    else response.end(action === "DescribeLaunchTemplateVersions" ? template : listing);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  scratch.atEnd(() => server.close().closeAllConnections());
  return {
    PATH: process.env.PATH,
    AWS_ENDPOINT_URL: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    AWS_ACCESS_KEY_ID: "bench",
    AWS_SECRET_ACCESS_KEY: "bench",
    AWS_CONFIG_FILE: "/dev/null",
    AWS_SHARED_CREDENTIALS_FILE: "/dev/null",
    AWS_EC2_METADATA_DISABLED: "true",
  };
}
