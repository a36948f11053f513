import { randomInt } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { Findings } from './checks/findings.ts';
import type { Member } from './ring/member.ts';
import type { Ring } from './ring/ring.ts';

/** It loops while the round lasts, and then audits a settled ring and removes what it has made. */
export interface Workload {
  /** What it must report to `Round.did` in every round, after the fault. */
  deeds: string[];
  run(round: Round): Promise<unknown>;
}

export const pick = <Item>(items: readonly Item[]): Item => items[randomInt(items.length)];

/** One fault, from just before it until the ring has recovered. Histories last no longer, which bounds them. */
export class Round extends Findings {
  readonly ring: Ring;
  readonly number: number;
  readonly isFirstOfKind: boolean;
  /** How often each thing has succeeded. */
  readonly deeds = new Map<string, number>();
  isOver = false;

  constructor(ring: Ring, number: number, isFirstOfKind: boolean) {
    super();
    this.ring = ring;
    this.number = number;
    this.isFirstOfKind = isFirstOfKind;
  }

  get anyMember(): Member {
    return pick(this.ring.members);
  }

  did(deed: string) {
    this.deeds.set(deed, (this.deeds.get(deed) ?? 0) + 1);
  }

  /** Resolves to whether to go on. */
  async rest(meanMs: number): Promise<boolean> {
    await sleep(meanMs * (0.5 + Math.random()));
    return !this.isOver;
  }

  /** Runs `count` clients, each of which takes one step after another. */
  async repeat(count: number, restMs: number, step: (client: number) => Promise<unknown>) {
    const run = async (client: number) => {
      while (await this.rest(restMs)) await step(client);
    };
    await Promise.all(Array.from({ length: count }, (_, client) => run(client)));
  }

  /** Runs `work` once for each member, those that join during the round included. */
  async atEachMember(work: (member: Member) => Promise<unknown>) {
    const started = new Map<Member, Promise<unknown>>();
    do {
      for (const member of this.ring.members) if (!started.has(member)) started.set(member, work(member));
    } while (await this.rest(100));
    await Promise.all(started.values());
  }
}
