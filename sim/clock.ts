/** Something that is due at a time. It can be moved or cancelled until it has fired. */
export interface Timer {
  at: number;
  /** Its place in the heap, or -1. */
  index: number;
  readonly fire: () => void;
}

export function timer(fire: () => void): Timer {
  return { at: 0, index: -1, fire };
}

/** Simulated time, in seconds since the run began. */
export class Clock {
  now = 0;

  readonly #heap: Timer[] = [];

  get nextAt(): number {
    return this.#heap[0]?.at ?? Number.POSITIVE_INFINITY;
  }

  after(seconds: number, fire: () => void): Timer {
    const due = timer(fire);
    this.set(due, this.now + seconds);
    return due;
  }

  every(seconds: number, fire: () => void, firstSeconds = seconds): void {
    const due: Timer = this.after(firstSeconds, () => {
      this.set(due, due.at + seconds);
      fire();
    });
  }

  set(due: Timer, at: number): void {
    due.at = at;
    if (due.index < 0) due.index = this.#heap.push(due) - 1;
    this.#settle(due);
  }

  cancel(due: Timer | undefined): void {
    if (!due || due.index < 0) return;
    const last = this.#heap.pop() as Timer;
    if (last !== due) {
      last.index = due.index;
      this.#settle(last);
    }
    due.index = -1;
  }

  runUntil(at: number): void {
    for (let due = this.#heap[0]; due && due.at <= at; due = this.#heap[0]) {
      this.cancel(due);
      this.now = Math.max(this.now, due.at);
      due.fire();
    }
    this.now = at;
  }

  /** Moves a timer up or down the heap, from its index to where it belongs. */
  #settle(due: Timer): void {
    const heap = this.#heap;
    let { index } = due;
    for (;;) {
      let next = (index - 1) >> 1;
      if (index === 0 || (heap[next] as Timer).at <= due.at) {
        next = 2 * index + 1;
        if (next + 1 < heap.length && (heap[next + 1] as Timer).at < (heap[next] as Timer).at) next++;
        if (next >= heap.length || (heap[next] as Timer).at >= due.at) break;
      }
      const other = heap[next] as Timer;
      heap[index] = other;
      other.index = index;
      index = next;
    }
    heap[index] = due;
    due.index = index;
  }
}
