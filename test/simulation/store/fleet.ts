import { fingerprintOf, isLive } from '../../../sidecar/store/core/entry.ts';
import { idOf, partitionIn, startOf } from '../../../sidecar/store/core/id.ts';
import type { Operation, Outcome } from '../../../sidecar/store/core/operation.ts';
import { disagreement } from '../checks/convergence.ts';
import { partition as split } from '../world/network.ts';
import { World, label, type WorldOptions } from '../world/world.ts';
import { Disk } from './disk.ts';
import { EPOCH_MS, Host, PARTITIONS, type HostOptions } from './host.ts';

export const QUORUMS = { readQuorum: 2, writeQuorum: 2, timeoutMs: 10_000 };

export interface FleetOptions extends WorldOptions, Omit<HostOptions, 'disk' | 'skewMs'> {
  maxSkewMs?: number;
  /** Each name then has a volume. */
  isDurable?: boolean;
}

/** The members of one simulated store. */
export class Fleet {
  readonly world: World;
  readonly hosts: Host[] = [];
  readonly disks = new Map<string, Disk>();
  readonly #partitions: number;
  onStarted: (host: Host) => void = () => {};

  constructor({ maxSkewMs = 0, isDurable, ...options }: FleetOptions) {
    this.#partitions = options.partitions ?? PARTITIONS;
    const plugin = (sidecar) => {
      const { process, world, name } = sidecar;
      if (isDurable && !this.disks.has(name)) this.disks.set(name, new Disk());
      const skewMs = world.dice.between(-maxSkewMs, maxSkewMs);
      const host = new Host(sidecar, { ...options, skewMs, disk: this.disks.get(name) });
      const hasJoined = () => this.running.every((other) => sidecar.table.get(other.sidecar.instance));
      const open = () => (hasJoined() || process.nowMs > 1000 ? host.open() : process.after(20, open));
      process.after(1, open);
      this.hosts.push(host);
      this.onStarted(host);
      return host;
    };
    this.world = new World({ ...options, plugins: [plugin] });
  }

  get running(): Host[] {
    return this.hosts.filter((host) => host.sidecar.process.isRunning);
  }

  get staying(): Host[] {
    return this.running.filter((host) => host.isOpen && !host.isLeaving);
  }

  get wallMs(): number {
    return EPOCH_MS + this.world.clock.nowMs;
  }

  idOf(key: string): string {
    return idOf('map', key, this.#partitions);
  }

  /** Starts members, and waits until they have their copies. */
  grow(count: number, fieldsOf = (_index: number) => ({})): Host[] {
    for (let index = 0; index < count; index++) {
      this.world.start(fieldsOf(index));
      this.world.run(1);
    }
    this.settle();
    return this.hosts.slice(-count);
  }

  /** Splits it from the others, and waits until both sides know. Returns what mends that. */
  cutOff({ sidecar }: Host): () => void {
    const mend = this.world.network.cut(split([sidecar.address], 'both'));
    const sides = [[sidecar], this.world.running.filter((other) => other !== sidecar)];
    this.world.runUntil(() => disagreement(sides[0]) ?? disagreement(sides[1]), 120_000);
    this.world.run(1000);
    return mend;
  }

  settle(withinMs = 120_000): void {
    this.world.runUntil(() => this.whatIsAmiss(), withinMs);
  }

  /** Runs the world until they are answered. */
  submit(host: Host, operations: Operation[], options = {}): Outcome[] {
    let outcomes;
    host.core.submit(operations, { ...QUORUMS, ...options }, (answered) => (outcomes = answered));
    this.world.runUntil(() => (outcomes ? undefined : 'a submission has no answer'), 11_000, 1);
    return outcomes;
  }

  put(key: string, value: string, fields = {}): Operation {
    return { op: 'put', id: this.idOf(key), value, type: '', ttlMs: 0, isEvictable: false, ...fields };
  }

  get(host: Host, key: string): Outcome {
    let outcome;
    host.core.get(this.idOf(key), QUORUMS, (answered) => (outcome = answered));
    this.world.runUntil(() => (outcome ? undefined : 'a get has no answer'), 11_000, 1);
    return outcome;
  }

  /** The running members that have the key's value now. */
  holdersOf(key: string): Host[] {
    return this.running.filter(({ core }) => isLive(core.shelf.get(this.idOf(key)), this.wallMs));
  }

  replicasOf(key: string): Host[] {
    const replicas = this.staying[0].core.context.layout.replicasOf(partitionIn(this.idOf(key)));
    return replicas.map(({ instance }) => this.hosts.find((host) => host.sidecar.instance === instance)!);
  }

  /** Nothing once each partition is the same at all its replicas, and nowhere else. */
  whatIsAmiss(): string | undefined {
    const { running, world } = this;
    const unsettled = running.find(
      (host) =>
        host.isLeaving || !host.core.isLevel || !host.sidecar.table.self.filled || !host.core.lineage.sinceMs,
    );
    const amiss =
      disagreement(world.running) ??
      (unsettled && `${label(unsettled.sidecar)} is not level: ${unsettled.core.catchUp.hindrance}`);
    if (amiss) return amiss;
    for (let partition = 0; partition < this.#partitions; partition++) {
      const copies = new Set<string>();
      for (const { core, sidecar } of running) {
        const entries = [...core.shelf.range(startOf(partition))];
        const isReplica = core.context.layout.isOwn(partition);
        if (!isReplica && entries.length > 0) return `${label(sidecar)} still has copies of ${partition}`;
        if (isReplica && !core.filling.isFilled(partition))
          return `${label(sidecar)} has not filled ${partition}`;
        if (isReplica)
          copies.add(
            entries
              .filter((entry) => !entry.isEvictable)
              .map(fingerprintOf)
              .join(),
          );
      }
      if (copies.size !== 1) return `the replicas of ${partition} differ`;
    }
    return undefined;
  }
}
