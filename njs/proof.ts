// Whether the servers are full under a cap, or the cap itself is what holds requests up.
//
// A first cap is sized from the usual times, which can be wrong: the first answers after a start are the quickest ones,
// and servers can slow down during a surge. So the cap is doubled until that stops paying. Servers with room then answer
// twice as many in the same time, and full ones answer as many in twice the time. Throughput divided by time, known as
// power, tells the two apart from a few answers.

export interface Proof {
  slots: number;
  /** 1 once the servers are known to be full under the cap. */
  saturated: number;
  /** Sums over the round that is being measured. Its answers start below 0, while those under the last cap end. */
  roundAnswered: number;
  roundSeconds: number;
  roundLogMs: number;
  /** The cap before it was doubled, or 0, and the power under that. */
  doubledFrom: number;
  lastPower: number;
}

/** A round is one answer for each slot. A small cap gets two rounds, up to this many answers. */
const fewAnswers = 30;
/** So that doubling a tiny cap makes a difference that shows. */
const extraSlots = 8;
/** Power doubles where the servers have room. Where they are full it halves, or holds if a pile's last answers count. */
const leastGain = 1.4;

export function prove(proof: Proof, tick: { seconds: number; answered: number; logMs: number }): void {
  if (proof.roundAnswered < 0) {
    Object.assign(proof, {
      roundAnswered: Math.min(0, proof.roundAnswered + tick.answered),
      roundSeconds: 0,
      roundLogMs: 0,
    });
    return;
  }
  proof.roundAnswered += tick.answered;
  proof.roundSeconds += tick.seconds;
  proof.roundLogMs += tick.logMs;
  const slots = proof.slots;
  if (proof.roundAnswered < Math.max(slots, Math.min(2 * slots, fewAnswers))) return;

  const power = proof.roundAnswered / proof.roundSeconds / Math.exp(proof.roundLogMs / proof.roundAnswered);
  if (proof.doubledFrom && power < leastGain * proof.lastPower) endProof(proof);
  else
    Object.assign(proof, {
      slots: 2 * slots + extraSlots,
      doubledFrom: slots,
      lastPower: power,
      roundAnswered: -slots,
    });
}

/** Goes back to the last cap that paid. */
export function endProof(proof: Proof): void {
  Object.assign(proof, { saturated: 1, slots: proof.doubledFrom || proof.slots, doubledFrom: 0 });
}
