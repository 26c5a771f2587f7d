// From the SDK's errors to what happened and what to do about it. The same cause always gets the same words.
import type { Failure, FailureKind } from "../../control/observation.ts";
import { ProviderError } from "../provider.ts";
import { explainDenial, spotRoleAdvice, ssmAdvice } from "./denial.ts";

export const noCredentials =
  "No AWS credentials could be loaded. Give this host an instance role (in a container, with a metadata hop limit of 2), " +
  "set AWS_PROFILE and sign in, or set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY";

export const credentialCodes =
  /^(AuthFailure|InvalidClientTokenId|SignatureDoesNotMatch|ExpiredToken\w*|RequestExpired|OptInRequired)$/;

/** The answers that mean "you may not ask that here", from IAM or from an endpoint that lacks the action. */
export const forbiddenCodes =
  /^(UnauthorizedOperation|AccessDenied\w*|InvalidAction|(Unsupported|Unknown)\w*|NotImplemented\w*)$/;

interface Rule {
  readonly codes: RegExp;
  /** For a code that has many causes: what AWS's message must say. */
  readonly about?: RegExp;
  readonly kind: FailureKind;
  readonly blame?: Failure["blame"];
  /** `detail` is AWS's own message, scrubbed. */
  words(action: string, detail: string): string;
}

/** "capacity" is whatever another subnet may cure. */
const rules: readonly Rule[] = [
  {
    codes: /^(Insufficient\w*Capacity|UnfulfillableCapacity|ReservationCapacityExceeded)$/,
    kind: "capacity",
    words: () =>
      "EC2 has no capacity for the instance type in a zone. If this lasts, add subnets in other zones, or alternatives in instanceTypes",
  },
  {
    codes: /^SpotMaxPriceTooLow$/,
    kind: "capacity",
    words: () => "The Spot price is above the template's maximum. Raise or remove the maximum, or set onDemandFallback",
  },
  {
    codes: /^(InsufficientFreeAddressesInSubnet|InvalidSubnetID\.NotFound|Unsupported)$/,
    kind: "capacity",
    words: (_, detail) => `EC2 cannot launch into a subnet: ${detail}. Correct the provider's subnets`,
  },
  {
    codes: /^Invalid(Parameter(Value)?$|Subnet)/,
    about: /subnet|availability ?zone/i,
    kind: "capacity",
    words: (_, detail) =>
      `The launch template does not suit a subnet: ${detail}. Take any zone or address out of the template, or correct the provider's subnets`,
  },
  {
    codes: /^(InstanceLimitExceeded|VcpuLimitExceeded)$/,
    kind: "refused",
    words: () =>
      "The account has reached its quota of On-Demand vCPUs in this region. Raise it in Service Quotas, under Amazon EC2, or lower max",
  },
  {
    codes: /^MaxSpotInstanceCountExceeded$/,
    kind: "refused",
    words: () =>
      "The account has reached its quota of Spot vCPUs in this region. Raise it in Service Quotas, under Amazon EC2, or lower max",
  },
  {
    codes: /^(RequestLimitExceeded|Throttling\w*|RequestThrottled|RequestResourceCountExceeded)$/,
    kind: "refused",
    words: (action) =>
      `AWS is throttling ${action}. Squeeze tries again later. If this lasts, look for other heavy users of the account's API`,
  },
  {
    codes: /LimitExceeded$/,
    kind: "refused",
    words: (_, detail) => `The account has reached a quota: ${detail}. Raise it in Service Quotas, or lower max`,
  },
  {
    codes: /^(UnauthorizedOperation|AccessDenied\w*)$/,
    kind: "refused",
    words: explainDenial,
  },
  {
    codes: /^SsmAccessDenied$/,
    kind: "refused",
    words: (_, detail) => `EC2 may not look up the template's image: ${detail}. ${ssmAdvice}`,
  },
  {
    codes: /ServiceLinkedRoleCreationNotPermitted$/,
    kind: "refused",
    words: () => `The account lacks the role AWSServiceRoleForEC2Spot, which a Spot launch needs. ${spotRoleAdvice}`,
  },
  {
    codes: credentialCodes,
    kind: "refused",
    words: () =>
      "AWS rejects the credentials. Renew them, check this host's clock, and check that the account has this region enabled",
  },
  {
    codes: /^InvalidLaunchTemplate/,
    kind: "refused",
    blame: "version",
    words: (_, detail) =>
      `EC2 cannot find the launch template: ${detail}. Check the provider's launchTemplate, launchTemplateVersion and region`,
  },
  {
    codes: /^Idempotent/,
    kind: "refused",
    words: () =>
      "An earlier launch went through, and EC2 will not repeat it. Squeeze waits for its servers to be listed",
  },
  {
    codes: /^(ScalingActivityInProgress|ResourceContention)/,
    kind: "refused",
    words: () => "The Auto Scaling group is busy with another change. Squeeze tries again later",
  },
];

/** These arise before a connection exists, so nothing was sent. */
const unsent = /^(ECONNREFUSED|ENOTFOUND|EAI_AGAIN)$/;

interface SdkError {
  readonly name?: string;
  readonly message?: string;
  /** Node's, for a network error. */
  readonly code?: string;
  /** AWS's, when the reply was one of its errors. */
  readonly Code?: string;
  readonly Error?: { readonly Code?: string };
  readonly $metadata?: { readonly httpStatusCode?: number };
}

export function explain(action: string, error: unknown): ProviderError {
  const { name, message = "", code: networkCode, $metadata, ...reply } = (error ?? {}) as SdkError;
  const code = reply.Code ?? reply.Error?.Code;
  const status = $metadata?.httpStatusCode;
  const detail = scrub(message);
  if (name === "CredentialsProviderError") return new ProviderError("refused", noCredentials);
  if (networkCode && unsent.test(networkCode)) {
    const advice = "Check the provider's region, and this host's DNS and route to AWS";
    return new ProviderError("refused", `AWS cannot be reached (${networkCode}). ${advice}`);
  }

  const rule = rules.find(({ codes, about }) => codes.test(code ?? "") && (about?.test(message) ?? true));
  if (rule) return new ProviderError(rule.kind, rule.words(action, detail), { blame: rule.blame, code });
  if (code === "OperationNotPermitted" && action === "ec2:TerminateInstances") {
    return new ProviderError(
      "protected",
      `A server stays in the pool, as it has termination protection or stop protection: ${detail}`,
    );
  }
  if (code && status && status >= 400 && status < 500 && status !== 408) {
    const blame = action === "ec2:RunInstances" && /^(Invalid|Missing|Ssm)/.test(code) ? "version" : undefined;
    const advice = blame ? ". Correct the launch template" : "";
    return new ProviderError("refused", `AWS refused ${action} (${code}): ${detail}${advice}`, { blame, code });
  }
  const cause = code ?? networkCode ?? (status && status !== 200 ? `HTTP ${status}` : "an unreadable reply");
  const words = `AWS gave no clear answer to ${action} (${cause}). Squeeze tries again later`;
  return new ProviderError("unknown", words, { blame: code ? "provider" : undefined, code });
}

/** AWS's words on one line, without what is secret or differs from one request to the next. */
export function scrub(message: string): string {
  return message
    .replace(/Encoded authorization failure message:.*/s, "")
    .replace(/[(,;]?\s*(request ?id:? *)?\b[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}\b\)?/gi, "")
    .replace(/(\barn:aws[\w-]*:\S+)|\b(?:AKIA|ASIA)[A-Z\d]{12,}|[\w+/=-]{40,}/g, (_, arn?: string) => arn ?? "…")
    .replace(/[\s\p{Cc}]+/gu, " ")
    .slice(0, 700)
    .replace(/[. ]+$/, "")
    .trim();
}
