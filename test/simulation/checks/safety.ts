import { isDeepStrictEqual } from 'node:util';
import { isLive, MEMBER_STATES, type Member } from '../../../sidecar/membership/core/member.ts';
import type { Effect } from '../../../sidecar/membership/core/protocol.ts';
import type { Sidecar } from '../world/sidecar.ts';
import { label, type World } from '../world/world.ts';

/** What must hold at every step, judged with the knowledge of who really runs. */
export class Safety {
  readonly #world: World;
  /** Each instance's own record at each incarnation but its first. */
  readonly #published = new Map<string, Member>();
  /** Ended instances, and the members that have seen their last incarnation go. */
  readonly #mourners = new Map<Sidecar, Set<Sidecar>>();
  readonly #excusedUntilMs = new Map<Sidecar | 'everyone', number>();

  constructor(world: World) {
    this.#world = world;
    world.watchers.push((holder, effects) => {
      for (const [index, effect] of effects.entries()) {
        if (effect.type === 'changed') this.#check(holder, effect.member, effect.previous);
        if (effect.type === 'count' && effect.event === 'death_by_crash')
          this.#checkCrash(holder, effects, index);
      }
    });
  }

  /** A fault gives fair cause to take `who` for dead during the next `durationMs`. */
  excuse(who: Sidecar | 'everyone', durationMs: number): void {
    const untilMs = this.#world.clock.nowMs + durationMs;
    this.#excusedUntilMs.set(who, Math.max(untilMs, this.#excusedUntilMs.get(who) ?? 0));
  }

  #check(holder: Sidecar, member: Member, previous: Member | undefined): void {
    const subject = this.#world.sidecarOf(member.instance);
    const problem =
      regression(member, previous) ??
      this.#forgery(holder, subject, member, previous) ??
      this.#resurrection(holder, subject, member) ??
      this.#falseDeath(subject, member, previous);
    if (problem) this.#world.fail(`${label(holder)} holds ${label(member)} ${member.state}, ${problem}`);
  }

  #forgery(holder: Sidecar, subject: Sidecar, member: Member, previous?: Member): string | undefined {
    const keyOf = ({ instance, incarnation }: Member): string => `${instance} ${incarnation}`;
    if (holder === subject) {
      for (const own of [previous!, member]) this.#published.set(keyOf(own), own);
      return member.state === 'alive' || member.state === 'left' ? undefined : 'which is itself';
    }
    const own = this.#published.get(keyOf(member)) ?? subject.table.self;
    const state = member.state === 'left' ? 'left' : own.state;
    if (member === own || isDeepStrictEqual({ ...member, state }, own)) return undefined;
    return `in a record that it never published (incarnation ${member.incarnation})`;
  }

  #resurrection(holder: Sidecar, subject: Sidecar, member: Member): string | undefined {
    if (subject.process.isRunning) return undefined;
    const mourners = this.#mourners.get(subject) ?? new Set();
    this.#mourners.set(subject, mourners);
    if (isLive(member)) return mourners.has(holder) ? 'risen from the dead' : undefined;
    if (member.incarnation === subject.table.self.incarnation) mourners.add(holder);
    return undefined;
  }

  #falseDeath(subject: Sidecar, member: Member, previous: Member | undefined): string | undefined {
    if (member.state !== 'dead' || !previous || !isLive(previous) || !subject.process.isRunning)
      return undefined;
    const isExcused = (who: Sidecar | 'everyone'): boolean =>
      this.#world.clock.nowMs <= (this.#excusedUntilMs.get(who) ?? -1);
    return isExcused(subject) || isExcused('everyone') ? undefined : 'though it is healthy';
  }

  /** No pause, loss or partition excuses this verdict. Only a firewall that refuses connections can. */
  #checkCrash(holder: Sidecar, effects: readonly Effect[], countIndex: number): void {
    const verdict = effects.slice(0, countIndex).findLast((effect) => effect.type === 'changed')!;
    const subject = this.#world.sidecarOf(verdict.member.instance);
    if (subject.process.isRunning && !this.#world.network.refusing.has(subject.address))
      this.#world.fail(`${label(holder)} finds that ${label(subject)} has crashed, and it has not`);
  }
}

/** Stated apart from `supersedes`, so that a fault there cannot hide itself. */
function regression(member: Member, previous: Member | undefined): string | undefined {
  const rank = ({ incarnation, state }: Member): number =>
    incarnation * MEMBER_STATES.length + MEMBER_STATES.indexOf(state);
  if (!previous || rank(member) > rank(previous)) return undefined;
  return `a step back from ${previous.state} at ${previous.incarnation} to incarnation ${member.incarnation}`;
}
