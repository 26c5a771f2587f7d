// Notices when something other than Squeeze sets a group's desired capacity, as `terraform apply` does.

/** A call may take this long to end and to show in the group's description. The leader lists far more often. */
const settlingSeconds = 60;
const warningSeconds = 3600;

export class DesiredWatch {
  readonly #group: string;
  #last: { desired: number; at: number } | undefined;
  #own: { from: number; to: number; at: number }[] = [];
  #foreign: { from: number; to: number; at: number } | undefined;

  constructor(group: string) {
    this.#group = group;
  }

  /** Call before a change is sent, since one whose reply is lost may take effect too. */
  expect(from: number, to: number, at: number): void {
    this.#own.push({ from, to, at });
  }

  /** Takes what a listing shows, and returns the warnings. */
  see(desired: number, at: number): string[] {
    const last = this.#last;
    this.#last = { desired, at };
    // After a longer gap another sidecar may have led the pool.
    const isChanged = last !== undefined && last.desired !== desired && Math.abs(at - last.at) < settlingSeconds / 3;
    // A description may lag, and show the figure from before a change of ours again.
    const isOwn = this.#own.some(({ from, to }) => desired === from || desired === to);
    if (isChanged && !isOwn) this.#foreign = { from: last.desired, to: desired, at };
    this.#own = this.#own.filter((change) => Math.abs(at - change.at) < settlingSeconds);

    if (!this.#foreign || Math.abs(at - this.#foreign.at) > warningSeconds) return [];
    const { from, to } = this.#foreign;
    return [
      `Something other than Squeeze set the desired capacity of the group ${this.#group} from ${from} to ${to}. Lowering it terminates servers undrained. If Terraform manages the group, have it ignore changes to desired_capacity`,
    ];
  }
}
