// One worker's view of an upstream block: nginx's balancing and its passive checks, after ngx_http_upstream_round_robin.c.
import type { Random } from "./random.ts";

export interface Peer {
  readonly address: string;
  readonly weight: number;
  readonly maxFails: number;
  readonly failTimeout: number;
  readonly maxConns: number;
  readonly isBackup: boolean;
  readonly isDown: boolean;
  conns: number;
  fails: number;
  currentWeight: number;
  effectiveWeight: number;
  /** In whole seconds, as nginx has them: the last failure, and the last time that it was given a chance. */
  accessed: number;
  checked: number;
}

/** A hash or a random choice falls back on round robin after so many servers that would not do. */
const mostDraws = 20;

export class Upstream {
  readonly #groups: Peer[][];
  readonly #method: string | undefined;
  readonly #random: Random;
  /** nginx never benches the only server. */
  readonly #isSingle: boolean;
  readonly tries: number;

  /** `text` is the inside of the block. */
  constructor(text: string, random: Random) {
    const lines = text.split(";").map((line) => line.trim().split(/\s+/));
    const peers = lines.filter(([name]) => name === "server").map(peerOf);
    const method = lines.find(([name]) => /^(least_conn|hash|ip_hash|random)$/.test(name ?? ""));
    this.#method = method?.[1] === "two" ? "two" : method?.[0];
    this.#groups = [peers.filter(({ isBackup }) => !isBackup), peers.filter(({ isBackup }) => isBackup)];
    this.#random = random;
    this.#isSingle = peers.length === 1;
    this.tries = peers.filter(({ isDown }) => !isDown).length;
  }

  /** Undefined when there are "no live upstreams". */
  take(client: number, tried: readonly Peer[], now: number): Peer | undefined {
    const second = Math.floor(now);
    for (const group of this.#groups) {
      const peer = this.#choose(group, client, tried, second);
      if (!peer) continue;
      if (second - peer.checked > peer.failTimeout) peer.checked = second;
      peer.conns++;
      return peer;
    }
    return undefined;
  }

  free(peer: Peer, hasFailed: boolean, now: number): void {
    peer.conns--;
    if (this.#isSingle) return;
    if (hasFailed) {
      peer.fails++;
      peer.accessed = peer.checked = Math.floor(now);
      if (peer.maxFails)
        peer.effectiveWeight = Math.max(0, peer.effectiveWeight - Math.floor(peer.weight / peer.maxFails));
    } else if (peer.accessed < peer.checked) peer.fails = 0;
  }

  #choose(group: readonly Peer[], client: number, tried: readonly Peer[], second: number): Peer | undefined {
    const method = this.#method;
    if (method === undefined) return inTurn(group, tried, second, Number.POSITIVE_INFINITY);
    if (method === "least_conn") {
      let least = Number.POSITIVE_INFINITY;
      for (const peer of group) if (isLive(peer, tried, second)) least = Math.min(least, peer.conns / peer.weight);
      return inTurn(group, tried, second, least);
    }
    let first: Peer | undefined;
    for (let draw = 0; draw < mostDraws; draw++) {
      const peer = byWeight(group, method.endsWith("hash") ? hashOf(client, draw) : this.#random());
      if (!peer || peer === first || !isLive(peer, tried, second)) continue;
      if (method !== "two") return peer;
      if (first) return peer.conns * first.weight > first.conns * peer.weight ? first : peer;
      first = peer;
    }
    return inTurn(group, tried, second, Number.POSITIVE_INFINITY);
  }
}

function peerOf([, address = "", ...words]: string[]): Peer {
  const value = (name: string, usual: number): number =>
    Number.parseInt(words.find((word) => word.startsWith(`${name}=`))?.slice(name.length + 1) ?? `${usual}`, 10);
  const weight = value("weight", 1);
  return {
    address,
    weight,
    maxFails: value("max_fails", 1),
    failTimeout: value("fail_timeout", 10),
    maxConns: value("max_conns", 0),
    isBackup: words.includes("backup"),
    isDown: words.includes("down"),
    conns: 0,
    fails: 0,
    currentWeight: 0,
    effectiveWeight: weight,
    accessed: -1000,
    checked: -1000,
  };
}

function isLive(peer: Peer, tried: readonly Peer[], second: number): boolean {
  const isBenched = peer.maxFails > 0 && peer.fails >= peer.maxFails && second - peer.checked <= peer.failTimeout;
  const isFull = peer.maxConns > 0 && peer.conns >= peer.maxConns;
  return !peer.isDown && !isBenched && !isFull && (tried.length === 0 || !tried.includes(peer));
}

/** Smooth weighted round robin, among those with no more than `most` connections for their weight. */
function inTurn(group: readonly Peer[], tried: readonly Peer[], second: number, most: number): Peer | undefined {
  let best: Peer | undefined;
  let total = 0;
  for (const peer of group) {
    if (peer.conns / peer.weight > most || !isLive(peer, tried, second)) continue;
    peer.currentWeight += peer.effectiveWeight;
    total += peer.effectiveWeight;
    if (peer.effectiveWeight < peer.weight) peer.effectiveWeight++;
    if (!best || peer.currentWeight > best.currentWeight) best = peer;
  }
  if (best) best.currentWeight -= total;
  return best;
}

function byWeight(group: readonly Peer[], share: number): Peer | undefined {
  let rest = share * group.reduce((sum, { weight }) => sum + weight, 0);
  return group.find(({ weight }) => {
    rest -= weight;
    return rest < 0;
  });
}

function hashOf(client: number, draw: number): number {
  const mixed = Math.imul(client + 1, 0x9e3779b1) ^ Math.imul(draw + 1, 0x85ebca6b);
  return (Math.imul(mixed ^ (mixed >>> 15), 0xc2b2ae35) >>> 0) / 2 ** 32;
}
