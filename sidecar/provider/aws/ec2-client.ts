// The SDK's own EC2 class names all of EC2's commands, and loading them takes 100 MB. The build keeps only these.
import * as sdk from "@aws-sdk/client-ec2";

export interface Sending {
  readonly abortSignal: AbortSignal;
}

export class EC2 extends sdk.EC2Client {
  describeInstances(request: sdk.DescribeInstancesRequest, sending: Sending): Promise<sdk.DescribeInstancesResult> {
    return this.send(new sdk.DescribeInstancesCommand(request), sending);
  }

  describeLaunchTemplateVersions(
    request: sdk.DescribeLaunchTemplateVersionsRequest,
    sending: Sending,
  ): Promise<sdk.DescribeLaunchTemplateVersionsResult> {
    return this.send(new sdk.DescribeLaunchTemplateVersionsCommand(request), sending);
  }

  describeInstanceStatus(
    request: sdk.DescribeInstanceStatusRequest,
    sending: Sending,
  ): Promise<sdk.DescribeInstanceStatusResult> {
    return this.send(new sdk.DescribeInstanceStatusCommand(request), sending);
  }

  describeInstanceTypes(
    request: sdk.DescribeInstanceTypesRequest,
    sending: Sending,
  ): Promise<sdk.DescribeInstanceTypesResult> {
    return this.send(new sdk.DescribeInstanceTypesCommand(request), sending);
  }

  describeSpotInstanceRequests(
    request: sdk.DescribeSpotInstanceRequestsRequest,
    sending: Sending,
  ): Promise<sdk.DescribeSpotInstanceRequestsResult> {
    return this.send(new sdk.DescribeSpotInstanceRequestsCommand(request), sending);
  }

  describeSpotPriceHistory(
    request: sdk.DescribeSpotPriceHistoryRequest,
    sending: Sending,
  ): Promise<sdk.DescribeSpotPriceHistoryResult> {
    return this.send(new sdk.DescribeSpotPriceHistoryCommand(request), sending);
  }

  describeSubnets(request: sdk.DescribeSubnetsRequest, sending: Sending): Promise<sdk.DescribeSubnetsResult> {
    return this.send(new sdk.DescribeSubnetsCommand(request), sending);
  }

  runInstances(request: sdk.RunInstancesRequest, sending: Sending): Promise<sdk.Reservation> {
    return this.send(new sdk.RunInstancesCommand(request), sending);
  }

  terminateInstances(request: sdk.TerminateInstancesRequest, sending: Sending): Promise<sdk.TerminateInstancesResult> {
    return this.send(new sdk.TerminateInstancesCommand(request), sending);
  }
}
