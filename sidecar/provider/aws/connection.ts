// How the SDK's clients are set up, and the time limit on everything that they do.
import { type Permit, ProviderError } from "../provider.ts";
import { EC2, type Sending } from "./ec2-client.ts";
import { credentialCodes, explain, forbiddenCodes, noCredentials } from "./errors.ts";

/** A stand-in for AWS. It overrides the SDK's variables and config files, and no credentials are looked up for it. */
export interface Sandbox {
  readonly endpoint: string;
  readonly credentials: { readonly accessKeyId: string; readonly secretAccessKey: string };
}

export interface AwsOptions {
  readonly sandbox?: Sandbox;
  /** For a whole listing, launch or termination, however many requests it takes. */
  readonly timeoutSeconds?: number;
}

/** The controller repeats a termination after 30 s, and the first must be over by then. */
const defaultTimeoutSeconds = 25;
/** Each denied request is a line in the account's audit log, and often an alarm. */
const denialKeptMs = 30_000;

interface ClientConfig extends Partial<Sandbox> {
  readonly region: string;
  readonly maxAttempts: number;
  readonly retryMode: string;
  readonly defaultsMode: "legacy";
  readonly ignoreCache: boolean;
  readonly useFipsEndpoint?: boolean;
  readonly useDualstackEndpoint?: boolean;
}

/** The notice is about SDK releases later than the pinned ones, and the operator can do nothing with it. */
function silenceNodeNotice(): void {
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED = "true";
}

/** Where the SDK or the AWS CLI would go if they were not told. */
export async function defaultRegion(): Promise<string | undefined> {
  silenceNodeNotice();
  const { AWS_REGION, AWS_DEFAULT_REGION } = process.env;
  return AWS_REGION || AWS_DEFAULT_REGION || new EC2({}).config.region().catch(() => undefined);
}

export function clientConfig(region: string, { sandbox }: AwsOptions): ClientConfig {
  silenceNodeNotice();
  return {
    region,
    // A retry's clear refusal would hide that the attempt before it may have launched servers.
    maxAttempts: 1,
    retryMode: "standard",
    defaultsMode: "legacy",
    // Or the SDK would read the credentials file only once in the life of the process.
    ignoreCache: true,
    ...(sandbox && { ...sandbox, useFipsEndpoint: false, useDualstackEndpoint: false }),
  };
}

export type Send<Reply> = (options: Sending) => Promise<Reply>;

/** Requests that share a deadline. `action` is the request's name in IAM. Each failure is a ProviderError. */
export interface Call {
  readonly ec2: EC2;
  read<Reply>(action: string, send: Send<Reply>): Promise<Reply>;
  /** A read that a pool can do without. Once it has been forbidden, it fails for half a minute without being sent. */
  readOptional<Reply>(action: string, send: Send<Reply>): Promise<Reply>;
  change<Reply>(action: string, send: Send<Reply>): Promise<Reply>;
}

export interface Connection<Clients> {
  /** Gives `work` one deadline for all its requests. */
  run<Result>(work: (call: Call & Clients) => Promise<Result>, permit?: Permit): Promise<Result>;
  /** Ends the requests under way too, so that none in the background keeps the process alive. */
  close(): void;
}

type SharedConfig = Omit<ClientConfig, "credentials"> & Pick<EC2["config"], "credentials" | "requestHandler">;

/**
 * An EC2 client, and any that `more` makes. A client keeps a key without an expiry for good, so once AWS rejects the
 * credentials the clients are made anew, and look them up again.
 */
export function connect<Clients extends object = object>(
  region: string,
  options: AwsOptions,
  more?: (config: SharedConfig) => Clients,
): Connection<Clients> {
  const config = clientConfig(region, options);
  function open(requestHandler?: SharedConfig["requestHandler"]): Clients & { ec2: EC2 } {
    const ec2 = new EC2({ ...config, ...(requestHandler && { requestHandler }) });
    const shared = { ...config, credentials: ec2.config.credentials, requestHandler: ec2.config.requestHandler };
    return { ec2, ...(more?.(shared) as Clients) };
  }
  let clients = open();
  const deadlines = new Set<AbortController>();
  let isClosed = false;
  const denials = new Map<string, { until: number; error: ProviderError }>();
  async function unlessDenied<Reply>(action: string, read: () => Promise<Reply>): Promise<Reply> {
    const denial = denials.get(action);
    if (denial && performance.now() < denial.until) throw denial.error;
    return read().catch((error: ProviderError) => {
      if (isForbidden(error)) denials.set(action, { until: performance.now() + denialKeptMs, error });
      throw error;
    });
  }
  return {
    run(work, permit) {
      const used = clients;
      const renew = (): void => {
        if (clients === used) clients = open(used.ec2.config.requestHandler);
      };
      const start = (call: Omit<Call, "readOptional">): ReturnType<typeof work> =>
        work({ ...used, ...call, readOptional: (action, send) => unlessDenied(action, () => call.read(action, send)) });
      if (isClosed) return Promise.reject(new ProviderError("refused", "The connection to AWS has been closed"));
      const deadline = new AbortController();
      deadlines.add(deadline);
      return withDeadline(used.ec2, options, deadline, start, renew, permit).finally(() => deadlines.delete(deadline));
    },
    close(): void {
      isClosed = true;
      for (const deadline of deadlines) deadline.abort();
      clients.ec2.destroy();
    },
  };
}

async function withDeadline<Result>(
  ec2: EC2,
  { timeoutSeconds = defaultTimeoutSeconds }: AwsOptions,
  deadline: AbortController,
  work: (call: Omit<Call, "readOptional">) => Promise<Result>,
  renewCredentials: () => void,
  permit: Permit = () => true,
): Promise<Result> {
  const timer = setTimeout(() => deadline.abort(), timeoutSeconds * 1000);
  // The signal keeps a late request from being sent. The race covers what ignores it, such as the credential lookup.
  const expired = new Promise<never>((_, fail) => deadline.signal.addEventListener("abort", fail));

  async function attempt<Reply>(action: string, send: Send<Reply>): Promise<Reply> {
    const late = `AWS did not answer ${action} within ${timeoutSeconds} s. Check this host's route to AWS`;
    if (deadline.signal.aborted) throw new ProviderError("refused", late);
    try {
      return await Promise.race([send({ abortSignal: deadline.signal }), expired]);
    } catch (error) {
      const failure = deadline.signal.aborted ? new ProviderError("unknown", late) : explain(action, error);
      if (credentialCodes.test(failure.code ?? "")) renewCredentials();
      throw failure;
    }
  }

  async function read<Reply>(action: string, send: Send<Reply>): Promise<Reply> {
    try {
      // One more try gets past a dropped keep-alive connection or a stray 500, without adding to any throttling.
      return await attempt(action, send).catch((error: ProviderError) => {
        if (error.kind !== "unknown") throw error;
        return attempt(action, send);
      });
    } catch (error) {
      // However a read fails, it changed nothing.
      const { message, blame, code } = error as ProviderError;
      throw new ProviderError("refused", message, { blame: blame === "version" ? blame : undefined, code });
    }
  }

  async function change<Reply>(action: string, send: Send<Reply>): Promise<Reply> {
    if (!permit()) throw new ProviderError("refused", `${action} was not sent, as this sidecar's lease had lapsed`);
    return attempt(action, send);
  }

  try {
    // The lookup's own error is dropped: it can quote a credential helper's output.
    await Promise.race([ec2.config.credentials(), expired]).catch(() => {
      // A lookup that hangs is not started a second time.
      if (!deadline.signal.aborted) renewCredentials();
      throw new ProviderError("refused", noCredentials);
    });
    return await work({ ec2, read, change });
  } finally {
    clearTimeout(timer);
  }
}

export function isForbidden({ code = "" }: ProviderError): boolean {
  return forbiddenCodes.test(code);
}

/** The SDK reads any well-formed 200, such as a proxy's page, as a reply with nothing in it. That is not "no servers". */
export function present<Value>(value: Value | undefined): Value {
  if (value === undefined) throw new Error("the reply is incomplete");
  return value;
}
