import type { GossipSettings } from '../../../sidecar/config/gossip.ts';
import type { Member } from '../../../sidecar/membership/core/member.ts';
import type { Effect } from '../../../sidecar/membership/core/protocol.ts';
import { Clock } from './clock.ts';
import { Dice } from './dice.ts';
import { Network } from './network.ts';
import { gossipSettings, memberRecord } from './records.ts';
import { Sidecar, type Plugin } from './sidecar.ts';

const EPOCH_MS = memberRecord().startedAtMs;

export interface WorldOptions {
  seed: number;
  /** The `gossip` section of a config file. */
  gossip?: object;
  plugins?: readonly Plugin[];
  /** What goes through the real codec to learn its size, which is most of a large run's cost. */
  encodes?: 'nothing' | 'packets' | 'everything';
  /** Receives the transcript. */
  print?: ((line: string) => void) | undefined;
}

/** A check has failed. */
export class Violation extends Error {}

/** A cluster and all around it. Two worlds of one seed, treated alike, do exactly the same. */
export class World {
  readonly seed: number;
  readonly clock = new Clock();
  readonly dice: Dice;
  readonly network: Network;
  readonly settings: GossipSettings;
  readonly encodes: NonNullable<WorldOptions['encodes']>;
  /** Each sees the effects of every step of membership, before they are carried out. */
  readonly watchers: ((sidecar: Sidecar, effects: readonly Effect[]) => void)[] = [];
  /** What discovery finds. By default every running member, as from a headless Service. */
  seeds: () => readonly string[] = () => this.running.map((sidecar) => sidecar.address);
  readonly #options: WorldOptions;
  readonly #byAddress = new Map<string, Sidecar>();
  readonly #byInstance = new Map<string, Sidecar>();
  #running: Sidecar[] = [];

  constructor(options: WorldOptions) {
    this.#options = options;
    this.seed = options.seed;
    this.dice = new Dice(options.seed);
    this.network = new Network(this.clock, this.dice);
    this.settings = gossipSettings(options.gossip);
    this.encodes = options.encodes ?? 'nothing';
  }

  /** Frozen ones included. */
  get running(): Sidecar[] {
    return (this.#running = this.#running.filter((sidecar) => sidecar.process.isRunning)).slice();
  }

  sidecarAt(address: string): Sidecar | undefined {
    return this.#byAddress.get(address);
  }

  sidecarOf(instance: string): Sidecar {
    return this.#byInstance.get(instance) ?? this.fail(`no process has ever had the instance ${instance}`);
  }

  /** Starts an instance, with a new name and address unless they are given. */
  start(fields: Partial<Member> = {}): Sidecar {
    const serial = this.#byInstance.size;
    const self = memberRecord({
      instance: this.dice.hex(16),
      name: `app-${serial}`,
      address: `10.0.${serial >> 8}.${serial & 255}:7401`,
      startedAtMs: EPOCH_MS + Math.floor(this.clock.nowMs),
      ...fields,
    });
    const sidecar = new Sidecar(this, self, this.#options.plugins ?? []);
    this.#byAddress.set(self.address, sidecar);
    this.#byInstance.set(self.instance, sidecar);
    this.#running.push(sidecar);
    this.network.unplugged.delete(self.address);
    this.note(sidecar, `starts at ${self.address}`);
    sidecar.process.after(0, () => sidecar.start());
    return sidecar;
  }

  run(durationMs: number): void {
    this.clock.advance(durationMs);
  }

  /** Runs until `whatIsAmiss` finds nothing, and returns how long that took. */
  runUntil(whatIsAmiss: () => string | undefined, withinMs: number, stepMs = 50): number {
    for (let tookMs = 0; ; tookMs += stepMs) {
      const problem = whatIsAmiss();
      if (problem === undefined) return tookMs;
      if (tookMs >= withinMs) this.fail(`after ${withinMs} ms, ${problem}`);
      this.run(stepMs);
    }
  }

  /** Adds a line to the transcript. */
  note(subject: Sidecar | 'network', text: string): void {
    const who = subject === 'network' ? subject : label(subject);
    this.#options.print?.(`${(this.clock.nowMs / 1000).toFixed(3).padStart(9)}  ${who.padEnd(12)} ${text}`);
  }

  fail(problem: string): never {
    throw new Violation(`seed ${this.seed}, at ${(this.clock.nowMs / 1000).toFixed(3)} s: ${problem}`);
  }
}

export function label({ name, instance }: Pick<Member, 'name' | 'instance'>): string {
  return `${name}/${instance.slice(0, 4)}`;
}
