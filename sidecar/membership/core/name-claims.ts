import type { Context } from './context.ts';
import type { Judge } from './judge.ts';
import { isLive, isOlder, type Member } from './member.ts';
import type { Prober } from './prober.ts';

export type Newcomer = Pick<Member, 'name' | 'instance' | 'address' | 'startedAtMs'>;

/** Decides on a newcomer that has a live member's name: the holder keeps it if it answers one probe. */
export class NameClaims {
  readonly #context: Context;
  readonly #judge: Judge;
  readonly #prober: Prober;
  /** The newcomers that wait on each holder's probe. */
  readonly #waiting = new Map<string, Set<string>>();

  constructor(context: Context, judge: Judge, prober: Prober) {
    this.#context = context;
    this.#judge = judge;
    this.#prober = prober;
  }

  /** Ends in a `verdict` effect, now or within one probe. */
  vet(newcomer: Newcomer): void {
    const { name, instance, address } = newcomer;
    const { table } = this.#context;
    const holder = table.getLive(instance)
      ? undefined
      : table.members().find((member) => member.name === name && isLive(member));
    if (!holder || holder === table.self) return this.#answer(instance, holder);
    const waiting = this.#waiting.get(holder.instance) ?? new Set();
    this.#waiting.set(holder.instance, waiting.add(instance));
    if (holder.address !== address || !isOlder(holder, newcomer)) return this.#prober.probe(holder);
    // An address has one process at a time, so a moment will do. But the newcomer may merely have copied it.
    const [onAck, onSilence] = [() => this.onAnswered(holder), () => this.onMissed(holder)];
    this.#prober.ping({ target: holder, onAck, onSilence, patienceMs: this.#context.momentMs });
  }

  onAnswered(holder: Member): void {
    this.#settle(holder.instance, holder);
  }

  onMissed({ instance }: Member): void {
    if (!this.#waiting.has(instance)) return;
    const holder = this.#context.table.getLive(instance);
    if (holder) this.#judge.convict(holder, 'death_by_replacement', true);
    this.onGone(instance);
  }

  onGone(instance: string): void {
    this.#settle(instance, undefined);
  }

  #settle(instance: string, holder: Member | undefined): void {
    for (const newcomer of this.#waiting.get(instance) ?? []) this.#answer(newcomer, holder);
    this.#waiting.delete(instance);
  }

  #answer(newcomer: string, holder: Member | undefined): void {
    this.#context.emit({ type: 'verdict', newcomer, holder });
  }
}
