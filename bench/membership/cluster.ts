import { randomInt } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { Member } from './member.ts';
import { Namespace } from './namespace.ts';
import type { State, System } from './systems.ts';

const FIRST_PORT = 10_000;
const PATIENCE_MS = 150_000;
const POLL_MS = 50;

/** Members of one system, on a network of their own: one namespace, or two that are wired together. */
export class Cluster {
  readonly system: System;
  readonly members: Member[] = [];
  readonly #sides: { namespace: Namespace; host: string }[] = [];
  readonly #started: Member[] = [];

  constructor(system: System) {
    this.system = system;
  }

  get sentBytes(): number {
    return this.#sides.reduce((sum, { namespace }) => sum + namespace.sentBytes, 0);
  }

  get busyMs(): number {
    return this.members.reduce((sum, member) => sum + member.busyMs, 0);
  }

  get deathsSeen(): number {
    return this.members.reduce((sum, member) => sum + member.deathsSeen, 0);
  }

  async open(sides: 1 | 2): Promise<void> {
    const first = await Namespace.create();
    this.#sides.push({ namespace: first, host: sides === 1 ? '127.0.0.1' : '10.0.0.1' });
    if (sides === 1) return;
    const second = await Namespace.create(first);
    this.#sides.push({ namespace: second, host: '10.0.0.2' });
    first.wire(second, '10.0.0.1/24', '10.0.0.2/24');
  }

  /** Starts a member with a new name and port, seeded with a random one. */
  add(): Member {
    const index = this.#started.length;
    const side = this.#sides[index % this.#sides.length];
    if (!side) throw new Error('the cluster is not open');
    const place = { name: `member-${index}`, host: side.host, port: FIRST_PORT + 3 * index };
    const seed = index === 0 ? undefined : this.pick().place;
    const member = new Member(this.system, side.namespace, place, seed);
    this.#started.push(member);
    this.members.push(member);
    return member;
  }

  pick(): Member {
    const member = this.members[randomInt(this.members.length)];
    if (!member) throw new Error('the cluster is empty');
    return member;
  }

  /** A random member, which no longer counts as one. */
  take(): Member {
    const member = this.pick();
    this.members.splice(this.members.indexOf(member), 1);
    return member;
  }

  /** Drops, on arrival and so in silence, all that crosses between the sides. */
  cut(): void {
    const chain = 'chain in { type filter hook input priority 0; iifname "wire" drop; }';
    for (const { namespace } of this.#sides) namespace.run(`nft 'table ip cut { ${chain}; }'`);
  }

  heal(): void {
    for (const { namespace } of this.#sides) namespace.run('nft delete table ip cut');
  }

  /** When the last of `observers` learnt it; Infinity if one never does. */
  whenKnown(subject: Member, state: State, observers = this.members): Promise<number> {
    return whenFinite(() => Math.max(...observers.map((observer) => observer.knowsSinceMs(subject, state))));
  }

  /** When every member came to hold its own side alive, and the other side to be `across`. */
  whenAgreed(across: State = 'alive'): Promise<number> {
    const sinceMs = (observer: Member): number[] =>
      this.members.map((other) =>
        observer.knowsSinceMs(other, other.place.host === observer.place.host ? 'alive' : across),
      );
    return whenFinite(() => Math.max(...this.members.flatMap(sinceMs)));
  }

  close(): void {
    for (const member of this.#started) member.signal('SIGKILL');
    for (const { namespace } of this.#sides) namespace.close();
  }
}

async function whenFinite(read: () => number): Promise<number> {
  const deadlineMs = Date.now() + PATIENCE_MS;
  while (read() === Infinity && Date.now() < deadlineMs) await sleep(POLL_MS);
  return read();
}
