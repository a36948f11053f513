/** A model of the ledger's one register: linearizable, but slow, cut off, or silent about what it did. */
import type { ReadResult, Write, WriteResult } from '../../../sidecar/ownership/core/exclusive/protocol.ts';
import type { View } from '../../../sidecar/ownership/core/exclusive/view.ts';
import type { Sidecar } from '../world/sidecar.ts';
import type { World } from '../world/world.ts';
import { Checks } from './checks.ts';

const DEADLINE_MS = 3000;
/** The quotas of the `kubernetes` back end, as docs/ledger.md gives them. */
const WRITE_SPACING_MS = 1000 / 25;
const READ_SPACING_MS = 1000 / 50;
const BURST_MS = 1000;
const MAX_QUEUED_MS = 500;

export class Store {
  /** No ledger can keep its members apart from another's. */
  readonly checks = new Checks();
  register: { view: View; version: number } | undefined;
  /** Whether it can tell, as lmdb can, that it has never lost a view. */
  isNew = true;
  /** Each write that was applied. */
  readonly writes: { write: Write; by: Sidecar; atMs: number }[] = [];
  /** The time for each way of a call. */
  delayMs: (caller: Sidecar, way: 'request' | 'reply') => number;
  /** The share of writes whose sender hears nothing. Some of those are applied, and some much later. */
  unknown = 0;
  /** Whether writes, conflicts included, wait for a turn or are refused, and reads share turns. */
  hasQuotas = false;
  /** The writes that were asked for, whatever came of them. */
  attempts = 0;
  #nextWriteAtMs = -Infinity;
  readonly #world: World;
  #outages: { affects: (caller: Sidecar) => boolean; isSilent: boolean }[] = [];
  #revision = 0;

  constructor(world: World) {
    this.#world = world;
    this.heal();
  }

  get view(): View | undefined {
    return this.register?.view;
  }

  /** Calls are refused, or hang until their deadline. Returns what ends that. */
  fail(affects: (caller: Sidecar) => boolean = () => true, isSilent = false): () => void {
    const outage = { affects, isSilent };
    this.#outages.push(outage);
    return () => void (this.#outages = this.#outages.filter((other) => other !== outage));
  }

  heal(): void {
    this.#outages = [];
    this.unknown = 0;
    this.delayMs = () => this.#world.dice.between(0.5, 3);
  }

  delete(): void {
    this.#world.note('network', 'loses the view');
    this.register = undefined;
    this.isNew = false;
  }

  read(caller: Sidecar, done: (result: ReadResult) => void): void {
    const serve = (): ReadResult =>
      this.register ? { type: 'found', ...this.register, isFirst: this.isNew } : { type: 'absent' };
    const { clock } = this.#world;
    if (!this.hasQuotas) return this.#call(caller, serve, done);
    clock.after(READ_SPACING_MS - (clock.nowMs % READ_SPACING_MS), () => this.#call(caller, serve, done));
  }

  write(caller: Sidecar, write: Write, done: (result: WriteResult) => void): void {
    const { dice, clock } = this.#world;
    const serve = (): WriteResult => {
      if (!dice.chance(this.unknown)) return this.#apply(caller, write);
      if (dice.chance(0.7)) clock.after(dice.scale(0.1, 20_000), () => this.#apply(caller, write));
      return { type: 'failed', cause: 'the connection broke' };
    };
    this.attempts++;
    if (!this.hasQuotas) return this.#call(caller, serve, done);
    const turnAtMs = Math.max(this.#nextWriteAtMs, clock.nowMs - BURST_MS);
    if (turnAtMs - clock.nowMs > MAX_QUEUED_MS)
      return this.#call(caller, () => ({ type: 'failed', cause: 'it is over its quota' }), done);
    this.#nextWriteAtMs = turnAtMs + WRITE_SPACING_MS;
    clock.after(Math.max(0, turnAtMs - clock.nowMs), () => this.#call(caller, serve, done));
  }

  #apply(by: Sidecar, write: Write): WriteResult {
    const world = this.#world;
    if (write.expected !== (this.register?.version ?? 'absent')) return { type: 'conflict' };
    // Other registers share the revision.
    this.#revision += world.dice.pick([1, 1, 5]);
    this.register = { view: write.view, version: this.#revision };
    this.writes.push({ write, by, atMs: world.clock.nowMs });
    const seats = write.view.seats.map(
      ({ name, serving, challenge }) =>
        `${name}${serving ? '' : '-'}${challenge ? (challenge.isFinal ? '!' : '?') : ''}`,
    );
    world.note(by, `writes ${write.change}: epoch ${write.view.epoch} has ${seats.join(' ')}`);
    return { type: 'done' };
  }

  #call<Result>(caller: Sidecar, serve: () => Result, done: (result) => void): void {
    const { clock } = this.#world;
    const reply = (afterMs: number, result): void =>
      clock.after(afterMs, () => caller.process.input(() => done(result)));
    clock.after(this.delayMs(caller, 'request'), () => {
      const outage = this.#outages.find(({ affects }) => affects(caller));
      if (outage) reply(outage.isSilent ? DEADLINE_MS : 1, { type: 'failed', cause: 'it is down' });
      else reply(this.delayMs(caller, 'reply'), serve());
    });
  }
}
