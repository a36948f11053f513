/** Clients contend for two locks through faults. Then all heals, and at last everybody walks away. */
import { Problem } from '../../../sidecar/errors/problem.ts';
import { MAX_CLOCK_RATIO } from '../../../sidecar/services/locks/core/sightings.ts';
import { Clock } from '../world/clock.ts';
import { Dice } from '../world/dice.ts';
import { Violation } from '../world/world.ts';
import { Client, type Stage } from './client.ts';
import { Host } from './host.ts';
import { SimulatedLedger } from './ledger.ts';
import { Referee } from './referee.ts';

const KEYS = ['locks/a', 'locks/b'];
const FAULTS_MS = 90_000;
/** Past the longest fault, and the latest that a write can land. */
const RECOVERY_MS = 30_000;
const MAX_HEALED_MS = 300_000;

export const FAULTS = [
  'partition',
  'outage',
  'pause',
  'unknown outcomes',
  'kill',
  'restart of everything',
  'deleted register',
] as const;
/** A monotonic clock that jumps breaks the assumption behind TTLs, so only a run that names it has it. */
export type Fault = (typeof FAULTS)[number] | 'clock jump';

export interface LockRun {
  seed: number;
  faults?: readonly Fault[];
  print?: ((line: string) => void) | undefined;
}

export function runLocks(run: LockRun): void {
  new Scenario(run).run();
}

class Scenario implements Stage {
  readonly clock = new Clock();
  readonly dice: Dice;
  readonly ledger: SimulatedLedger;
  readonly #run: LockRun;
  readonly #hosts: Host[];
  readonly #referees = new Map(
    KEYS.map((key) => [key, new Referee(this.clock, (message) => this.fail(`${key}: ${message}`))]),
  );
  #started = 0;
  #isOver = false;

  constructor(run: LockRun) {
    this.#run = run;
    this.dice = new Dice(run.seed);
    this.ledger = new SimulatedLedger(this.clock, this.dice);
    this.ledger.listeners.add((key, change) => this.#referees.get(key)!.onChange(change));
    this.#hosts = Array.from({ length: this.dice.pick([1, 2, 3, 5]) }, () => this.#newHost());
  }

  pickHost(): Host {
    return this.dice.pick(this.#hosts);
  }

  isOver(): boolean {
    return this.#isOver;
  }

  log(line: string): void {
    this.#run.print?.(`${this.clock.nowMs.toFixed(0).padStart(7)} ${line}`);
  }

  fail(message: string): never {
    throw new Violation(`seed ${this.#run.seed}, at ${this.clock.nowMs.toFixed(0)} ms: ${message}`);
  }

  run(): void {
    const { clock, dice, ledger } = this;
    const clients = [...this.#referees].flatMap(([key, referee]) =>
      Array.from({ length: dice.pick([2, 3, 5]) }, () => new Client(this, key, referee)),
    );
    while (clock.nowMs < FAULTS_MS) {
      clock.advance(dice.scale(200, 10_000));
      this.#inject(dice.pick(this.#run.faults ?? FAULTS));
    }
    clock.advance(RECOVERY_MS);

    const before = clients.map(({ grants }) => grants);
    this.#await('a client was never granted its lock again', () =>
      clients.every(({ grants }, at) => grants > before[at]),
    );
    this.#isOver = true;
    this.#await('a call was never answered', () => clients.every(({ isDone }) => isDone));
    this.#abandonOne();
    this.#await('an abandoned lock was never cleared', () => ledger.registers.size === 0);
    this.#await('a member never forgot a lock', () => this.#hosts.every(({ isIdle }) => isIdle));
    const { calls } = ledger;
    clock.advance(MAX_HEALED_MS);
    if (ledger.calls > calls) this.fail('an idle ring called the ledger');
  }

  /** Nobody will ask for it again. After a restart, only a sweep can find it. */
  #abandonOne(): void {
    const terms = { type: 'acquire', shared: false, ttlMs: 5000 } as const;
    let isGranted = false;
    this.pickHost().call(
      KEYS[0],
      (id, nowMs) => ({ ...terms, id, waitUntilMs: nowMs + 60_000 }),
      70_000,
      (answer) => {
        isGranted = !(answer instanceof Problem);
      },
    );
    this.#await('the last lock was never granted', () => isGranted);
    if (this.dice.chance(0.5)) this.#inject('restart of everything');
  }

  #await(complaint: string, isSo: () => boolean): void {
    for (let waitedMs = 0; !isSo(); waitedMs += 1000) {
      if (waitedMs > MAX_HEALED_MS) this.fail(complaint);
      this.clock.advance(1000);
    }
  }

  #inject(fault: Fault): void {
    const { clock, dice, ledger } = this;
    const durationMs = dice.scale(100, 9000);
    const host = this.pickHost();
    this.log(`${fault}, at ${host.process.address}, for ${durationMs.toFixed(0)} ms`);
    switch (fault) {
      case 'partition':
      case 'outage':
        for (const each of fault === 'outage' ? this.#hosts : [host]) {
          each.path = dice.pick(['refusing', 'silent']);
          clock.after(durationMs, () => (each.path = 'open'));
        }
        return;
      case 'pause':
        return host.process.freeze(durationMs);
      case 'unknown outcomes':
        ledger.doubt = dice.pick([0.2, 0.5, 1]);
        return clock.after(durationMs, () => (ledger.doubt = 0));
      case 'kill':
        return this.#restart([host]);
      case 'restart of everything':
        return this.#restart([...this.#hosts]);
      case 'deleted register': {
        const key = dice.pick(KEYS);
        const expected = ledger.registers.get(key)?.version;
        if (expected === undefined) return;
        this.#referees.get(key)!.onRevoked(expected);
        return void ledger.apply(key, { type: 'delete', expected });
      }
      case 'clock jump':
        for (const referee of this.#referees.values()) referee.areClocksSound = false;
        return host.jumpClock(dice.scale(100, 3_600_000));
    }
  }

  #restart(hosts: Host[]): void {
    for (const host of hosts) this.#hosts[this.#hosts.indexOf(host)] = this.#newHost();
    for (const host of hosts) host.kill();
    for (const host of this.#hosts) host.sweep();
  }

  /** Its clock is as slow or as fast as the docs allow. */
  #newHost(): Host {
    return new Host(this, `m${this.#started++}`, this.dice.pick([1, MAX_CLOCK_RATIO]));
  }
}
