import { Problem } from '../../../sidecar/errors/problem.ts';
import type { Register, WriteOutcome } from '../../../sidecar/ledger/ledger.ts';
import type { Change } from '../../../sidecar/services/locks/core/lock.ts';
import type { LedgerCall } from '../../../sidecar/services/locks/core/protocol.ts';
import type { Clock } from '../world/clock.ts';
import type { Dice } from '../world/dice.ts';

const DEADLINE_MS = 3000;

type Write = Exclude<LedgerCall, { type: 'get' }>;

/** How one member's calls fare. `refusing` fails them at once, and `silent` at their deadline. */
export type Path = 'open' | 'refusing' | 'silent';

/** A linearizable store, behind a network that delays calls, loses either half of one, or lands it very late. */
export class SimulatedLedger {
  readonly registers = new Map<string, Register>();
  readonly listeners = new Set<(key: string, change: Change) => void>();
  /** The chance that a write's outcome is unknown, on an open path. */
  doubt = 0;
  calls = 0;
  readonly #clock: Clock;
  readonly #dice: Dice;
  #revision = 0;

  constructor(clock: Clock, dice: Dice) {
    this.#clock = clock;
    this.#dice = dice;
  }

  latencyMs(): number {
    return this.#dice.scale(0.5, 30);
  }

  read<Result>(path: Path, look: () => Result, reply: (result: Result | Problem) => void): void {
    this.calls++;
    if (path !== 'open')
      return this.#clock.after(path === 'silent' ? DEADLINE_MS : 1, () => reply(unavailable()));
    this.#clock.after(this.latencyMs(), () => {
      const result = look();
      this.#clock.after(this.latencyMs(), () => reply(result));
    });
  }

  write(path: Path, key: string, write: Write, reply: (result: WriteOutcome | Problem) => void): void {
    if (path === 'refusing' || (path === 'open' && !this.#dice.chance(this.doubt)))
      return this.read(path, () => this.apply(key, write), reply);
    this.calls++;
    if (this.#dice.chance(0.7)) this.#clock.after(this.#dice.scale(1, 20_000), () => this.apply(key, write));
    const afterMs = path === 'silent' ? DEADLINE_MS : this.#dice.scale(1, DEADLINE_MS);
    this.#clock.after(afterMs, () => reply({ outcome: 'unknown', cause: 'no reply' }));
  }

  apply(key: string, write: Write): WriteOutcome {
    if ((this.registers.get(key)?.version ?? 'absent') !== write.expected) return { outcome: 'conflict' };
    const version = ++this.#revision;
    let change: Change = { type: 'delete', key, version };
    if (write.type === 'put') {
      change = { type: 'put', register: { key, value: write.value, writeId: write.writeId, version } };
      this.registers.set(key, change.register);
    } else this.registers.delete(key);
    for (const listener of this.listeners) listener(key, change);
    return { outcome: 'done', version };
  }
}

function unavailable(): Problem {
  return new Problem('ledger_unavailable', 'It cannot be reached.');
}
