// Posts messages in the form of Slack's incoming webhooks. The URL is a secret, so no error's own text is repeated.
import { request as httpRequest } from "node:http";
import { request as httpsRequest } from "node:https";
import { setTimeout as sleep } from "node:timers/promises";
import { codeOf } from "../text/errors.ts";
import { count } from "../text/format.ts";
import { printable } from "../text/printable.ts";

/** Beyond this the oldest lines are dropped, so that a webhook that is down never holds the sidecar up. */
const mostWaiting = 100;
const linesPerPost = 20;
const longestLine = 600;
const tries = 3;

export interface WebhookOptions {
  /** Asked at each post, since a reload may change it. */
  readonly url: () => string | undefined;
  /** Hears once of each new kind of failure. */
  readonly warn: (message: string) => void;
  readonly timeoutMs?: number;
  /** Slack takes one message a second. */
  readonly pauseMs?: number;
}

export class Webhook {
  readonly #options: Required<WebhookOptions>;
  readonly #waiting: string[] = [];
  readonly #stopping = new AbortController();
  #dropped = 0;
  #failure: string | undefined;
  #sending: Promise<void> | undefined;

  constructor(options: WebhookOptions) {
    this.#options = { timeoutMs: 5000, pauseMs: 1000, ...options };
  }

  /** Returns at once. Lines that come close together go out as one message. */
  post(line: string): void {
    if (this.#options.url() === undefined) return;
    if (this.#waiting.push(escapeForSlack(line.slice(0, longestLine))) > mostWaiting) {
      this.#waiting.shift();
      this.#dropped++;
    }
    this.#sending ??= this.#sendAll();
  }

  /** Gives what is waiting one pause to go out. */
  async stop(): Promise<void> {
    const timer = setTimeout(() => this.#stopping.abort(), this.#options.pauseMs + 100);
    await this.#sending;
    clearTimeout(timer);
  }

  async #sendAll(): Promise<void> {
    do {
      await this.#pause(1);
      const lines = this.#waiting.splice(0, linesPerPost);
      const dropped = this.#dropped;
      const note = dropped > 0 ? [`${count(dropped, "earlier event")} could not be posted. See squeeze events`] : [];
      const isSent = await this.#send([...note, ...lines].join("\n"));
      this.#dropped += isSent ? -dropped : lines.length;
    } while (this.#waiting.length > 0 && !this.#stopping.signal.aborted);
    this.#sending = undefined;
  }

  async #send(text: string): Promise<boolean> {
    const { signal } = this.#stopping;
    for (let attempt = 1; attempt <= tries && !signal.aborted; attempt++) {
      const url = this.#options.url();
      if (url === undefined) return true;
      const failure = await postJson(url, { text }, this.#options.timeoutMs, signal);
      if (failure && failure !== this.#failure && !signal.aborted)
        this.#options.warn(`Cannot post to the webhook: ${failure}`);
      this.#failure = failure;
      if (!failure) return true;
      await this.#pause(attempt);
    }
    return false;
  }

  #pause(times: number): Promise<void> {
    return sleep(times * this.#options.pauseMs, undefined, { signal: this.#stopping.signal }).catch(() => {});
  }
}

/** Slack reads <…> as a link or a mention, such as <!channel>. */
function escapeForSlack(text: string): string {
  return printable(text).replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

/** Why it failed, if it did. A redirect is not followed. */
function postJson(url: string, body: object, timeoutMs: number, stop: AbortSignal): Promise<string | undefined> {
  const timeout = AbortSignal.timeout(timeoutMs);
  const headers = { "Content-Type": "application/json" };
  const options = { method: "POST", headers, agent: false, signal: AbortSignal.any([timeout, stop]) };
  return new Promise<string | undefined>((resolve, reject) => {
    const request = (url.startsWith("https:") ? httpsRequest : httpRequest)(url, options, (response) => {
      const { statusCode = 0 } = response;
      response.destroy();
      resolve(statusCode >= 200 && statusCode < 300 ? undefined : `it answered ${statusCode}`);
    });
    request.on("error", reject).end(JSON.stringify(body));
  }).catch((error: unknown) =>
    timeout.aborted ? "it did not answer in time" : (codeOf(error) ?? "the request failed"),
  );
}
