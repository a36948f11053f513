/** Callers of a simulated store, and the checks on what they are told. */
import { unpackEntry } from '../../../sidecar/store/core/entry.ts';
import type { Operation, Outcome } from '../../../sidecar/store/core/operation.ts';
import { label } from '../world/world.ts';
import { QUORUMS, type Fleet } from './fleet.ts';
import type { Host } from './host.ts';

const REGISTERS = Array.from({ length: 24 }, (_, index) => `register-${index}`);
const COUNTERS = Array.from({ length: 4 }, (_, index) => `counter-${index}`);

/** The highest write of a key that has been acknowledged, and how many of its copies may yet be lost. */
interface Pledge {
  version: number;
  spareCopies: number;
}

export class Workload {
  /** Whether no fault so far can have split the ring, or made a live member seem dead. */
  isWhole = true;
  acknowledged = 0;
  readonly #fleet: Fleet;
  readonly #promises = new Map<string, Pledge>();
  /** For each counter, the token that was told each count. */
  readonly #counts = new Map(COUNTERS.map((key) => [key, new Map<number, string>()]));
  /** Increments whose callers do not know what came of them. */
  readonly #unsettled = new Map<string, string>();
  #tokens = 0;

  constructor(fleet: Fleet) {
    this.#fleet = fleet;
  }

  /** One call, through any member. */
  step(): void {
    const { world, staying } = this.#fleet;
    const { dice } = world;
    if (staying.length === 0) return;
    const host = dice.pick(staying);
    host.sidecar.process.after(0, () => {
      if (dice.chance(0.4)) this.#increment(host, dice.pick(COUNTERS), `token-${++this.#tokens}`);
      else if (dice.chance(0.5)) this.#read(host, dice.pick(REGISTERS));
      else this.#write(host, dice.pick(REGISTERS));
    });
  }

  /** Repeats each increment that is in doubt, as a caller would. */
  retry(): void {
    for (const [token, key] of this.#unsettled) this.#increment(this.#fleet.staying[0], key, token);
  }

  /** To be called as a member's memory goes. One that has drained has handed its copies on, and loses none. */
  onGoing(victim: Host, isDrained: boolean): void {
    for (const [key, promise] of this.#promises) {
      const holders = this.#holdersOf(key, promise.version);
      const others = holders.filter((holder) => holder !== victim).length;
      // A drain into a ring of one leaves one copy, and the drained member may have dropped its own already.
      if (others === holders.length && (!isDrained || others === 0)) continue;
      if (others === 0 && !isDrained && promise.spareCopies === 0) this.#promises.delete(key);
      else if (others === 0) this.#fail(`${key} at ${promise.version} goes with ${label(victim.sidecar)}`);
      else promise.spareCopies = Math.min(QUORUMS.writeQuorum, others) - 1;
    }
  }

  /** Once the replicas have converged. */
  verify(): void {
    const fleet = this.#fleet;
    for (const [key, { version }] of this.#promises) {
      const kept = fleet.replicasOf(key)[0].core.shelf.get(fleet.idOf(key))?.version ?? 0;
      if (kept < version) this.#fail(`the acknowledged write of ${key} at ${version} is lost`);
    }
    if (!this.isWhole) return;
    if (this.#unsettled.size > 0) this.#fail('an increment is still in doubt');
    for (const [key, counts] of this.#counts) {
      const count = Number(fleet.get(fleet.staying[0], key).value ?? 0);
      if (count !== counts.size) this.#fail(`${key} is ${count} after ${counts.size} increments`);
    }
  }

  #write(host: Host, key: string): void {
    const fleet = this.#fleet;
    const { dice } = fleet.world;
    const id = fleet.idOf(key);
    const ttlMs = dice.chance(0.2) ? dice.scale(100, 20_000) : 0;
    const operation: Operation = dice.chance(0.2)
      ? { op: 'delete', id }
      : fleet.put(key, dice.hex(8), { ttlMs });
    const before = this.#promises.get(key)?.version ?? 0;
    host.core.submit([operation], QUORUMS, ([outcome]) => {
      if (outcome.status !== 'done') return;
      if (this.isWhole && outcome.version <= before)
        this.#fail(`a write of ${key} is stamped below an earlier one`);
      this.#promise(key, outcome.version);
    });
  }

  #read(host: Host, key: string): void {
    const before = this.#promises.get(key)?.version ?? 0;
    host.core.get(this.#fleet.idOf(key), QUORUMS, (outcome) => {
      if (outcome.status === 'done' && this.isWhole && outcome.version < before)
        this.#fail(
          `${label(host.sidecar)} reads ${key} at ${outcome.version}, after ${before} was acknowledged`,
        );
    });
  }

  #increment(host: Host, key: string, token: string): void {
    const id = this.#fleet.idOf(key);
    const operation: Operation = {
      op: 'increment',
      id,
      by: 1,
      limit: undefined,
      ttlMs: 0,
      isEvictable: false,
      token,
    };
    this.#unsettled.set(token, key);
    host.core.submit([operation], QUORUMS, ([outcome]: Outcome[]) => {
      if (outcome.status !== 'done') return;
      const counts = this.#counts.get(key)!;
      const rival = counts.get(Number(outcome.value)) ?? token;
      if (this.isWhole && rival !== token)
        this.#fail(`two increments of ${key} are both told ${outcome.value}`);
      counts.set(Number(outcome.value), token);
      this.#unsettled.delete(token);
      this.#promise(key, outcome.version);
    });
  }

  #promise(key: string, version: number): void {
    this.acknowledged++;
    if (version <= (this.#promises.get(key)?.version ?? 0)) return;
    const copies = this.#holdersOf(key, version).length;
    // A holder may have been killed while the answer was on its way, and a member that is alone needs no other.
    const id = this.#fleet.idOf(key);
    const kept = this.#fleet.hosts.filter(({ core }) => (core.shelf.get(id)?.version ?? 0) >= version);
    if (this.isWhole && kept.length < QUORUMS.writeQuorum && !kept.some((host) => host.wasAloneLately))
      this.#fail(`a write of ${key} is acknowledged with ${kept.length} copies`);
    if (copies > 0)
      this.#promises.set(key, { version, spareCopies: Math.min(QUORUMS.writeQuorum, copies) - 1 });
  }

  #holdersOf(key: string, version: number): Host[] {
    const id = this.#fleet.idOf(key);
    return this.#fleet.running.filter(({ core }) => {
      const packed = core.context.engine.get(id);
      return packed !== undefined && unpackEntry(packed).version >= version;
    });
  }

  #fail(problem: string): never {
    return this.#fleet.world.fail(problem);
  }
}
