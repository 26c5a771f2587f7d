import type { Observation, Outcome, TimedListing } from "../control/observation.ts";
import type { Step } from "../control/reconcile.ts";
import { failureOf, type Permit, type Provider } from "../provider/provider.ts";
import { messageOf } from "../text/errors.ts";

export type ProviderNews = Pick<Observation, "listing" | "outcomes" | "launching">;

/** Makes the slow calls to a pool's provider in the background, so that no step ever waits for one. */
export class ProviderCalls {
  /** Why the last listing failed, if it did. */
  listingError: string | undefined;

  readonly #provider: Provider;
  readonly #permit: Permit;
  readonly #calls = new Set<Promise<void>>();
  #outcomes: Outcome[] = [];
  #listing: TimedListing | undefined;
  #listedAt = 0;
  #isListing = false;
  #isLaunching = false;

  constructor(provider: Provider, permit: Permit) {
    this.#provider = provider;
    this.#permit = permit;
  }

  /** What has happened since the last call. */
  takeNews(): ProviderNews {
    const news = {
      listing: this.#listing,
      outcomes: this.#outcomes,
      launching: this.#isLaunching,
    };
    this.#outcomes = [];
    return news;
  }

  /** For a step that could not be stored. Listings will come again, but outcomes come only once. */
  putBack({ outcomes }: ProviderNews): void {
    this.#outcomes.unshift(...outcomes);
  }

  /** After a step of the clock, the time of a listing cannot be compared with the state's. */
  forgetListing(): void {
    this.#listing = undefined;
    this.#listedAt = 0;
  }

  /** Makes a step's calls, and starts a listing if one is due. */
  act({ state, launch, terminate }: Step, now: number, stepSeconds: number): void {
    // A pause may have come between storing the step and this. Whoever leads next finds its calls in the state.
    if (!this.#permit()) return;
    if (launch) {
      this.#isLaunching = true;
      this.#track(async () => {
        const outcome = await this.#provider.launch(launch, this.#permit).then(
          (instances): Outcome => ({ type: "launched", instances }),
          (error): Outcome => ({ type: "launchFailed", failure: failureOf(error) }),
        );
        this.#outcomes.push(outcome);
        this.#isLaunching = false;
      });
    }
    for (const id of terminate) {
      this.#track(async () => {
        const outcome = await this.#provider.terminate(id, this.#permit).then(
          (): Outcome => ({ type: "terminated", id }),
          (error): Outcome => ({ type: "terminateFailed", id, failure: failureOf(error) }),
        );
        this.#outcomes.push(outcome);
      });
    }

    // A quiet pool is listed every five steps. One that waits on the provider is listed at each, unless that is failing.
    const isWaiting =
      this.#listedAt < state.fleet.changedAt ||
      this.#listing?.isReplacing ||
      state.fleet.servers.some(({ address }) => address === undefined);
    const listSeconds = isWaiting && this.listingError === undefined ? 0 : 5 * stepSeconds;
    if (!this.#isListing && Math.abs(now - this.#listedAt) >= listSeconds) this.#track(() => this.#list(now));
  }

  /** Waits for the calls under way. */
  async settle(): Promise<void> {
    await Promise.all(this.#calls);
  }

  async #list(now: number): Promise<void> {
    this.#isListing = true;
    this.#listedAt = now;
    try {
      const at = Date.now() / 1000;
      this.#listing = { ...(await this.#provider.list()), at };
      this.listingError = undefined;
    } catch (error) {
      this.#listing = undefined;
      this.listingError = messageOf(error);
    }
    this.#isListing = false;
  }

  #track(work: () => Promise<void>): void {
    const call = work().finally(() => this.#calls.delete(call));
    this.#calls.add(call);
  }
}
