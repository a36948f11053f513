/** The counterpart of `sidecar/store/open-store.ts`: the same core and codec, on simulated links and clocks. */
import { storeSchema } from '../../../sidecar/config/store.ts';
import { Ring } from '../../../sidecar/placement/ring.ts';
import { Codec } from '../../../sidecar/store/codec.ts';
import type { StoreEvent } from '../../../sidecar/store/core/events.ts';
import { CALL_TIMEOUT_MS, Failure, type Kind } from '../../../sidecar/store/core/protocol.ts';
import { Replication } from '../../../sidecar/store/core/replication.ts';
import { MemoryEngine } from '../../../sidecar/store/engines/memory-engine.ts';
import type { Protocol, Sidecar } from '../world/sidecar.ts';
import { diskEngine, type Disk } from './disk.ts';

export const PARTITIONS = 32;
export const EPOCH_MS = 1_800_000_000_000;
const DRAIN_POLL_MS = 10;

export interface HostOptions {
  /** The `store` section of a config file. */
  settings?: object;
  partitions?: number;
  budgetBytes?: number;
  /** How far its wall clock is from the world's. */
  skewMs?: number;
  disk?: Disk;
}

export class Host implements Protocol {
  readonly sidecar: Sidecar;
  readonly core: Replication;
  readonly warnings: string[] = [];
  readonly events: Partial<Record<StoreEvent, number>> = {};
  /** The bytes of each kind of call that it has made, replies included. */
  readonly traffic: Partial<Record<Kind, number>> = {};
  /** Calls that fail before the core sees them. */
  refuses: (kind: Kind, from: string) => boolean = () => false;
  isOpen = false;
  isLeaving = false;
  /** Called when its drain is over, just before the process ends. */
  onLeft = () => {};
  readonly #codec: Codec;
  readonly #calls = new Map<number, { to: string; isSent: boolean; finish(reply): void }>();
  #lastCall = 0;
  #aloneAtMs = -Infinity;

  constructor(
    sidecar: Sidecar,
    { settings, partitions = PARTITIONS, budgetBytes = 1e8, skewMs = 0, disk }: HostOptions,
  ) {
    const { process, world, links } = sidecar;
    this.sidecar = sidecar;
    this.#codec = new Codec(partitions);
    this.core = new Replication({
      instance: sidecar.instance,
      partitions,
      settings: storeSchema.parse(settings ?? {}),
      budgetBytes,
      engine: disk ? diskEngine(disk, partitions, sidecar) : new MemoryEngine(partitions),
      surroundings: {
        nowMs: () => process.nowMs,
        wallMs: () => EPOCH_MS + world.clock.nowMs + skewMs,
        // A turn of the event loop may be long, as when a table is built for many members.
        after: (delayMs, task) =>
          process.after(delayMs || world.dice.scale(0.01, 50), () => {
            if (this.core.context.layout.copies === 1) this.#aloneAtMs = process.nowMs;
            task();
          }),
        call: (...call) => this.#call(...call),
        defaultRing: () => new Ring('default', [], partitions),
        announceFilled: () => sidecar.membership.update({ filled: true }),
        count: (event, amount) => (this.events[event] = (this.events[event] ?? 0) + amount),
        warn: (message) => {
          world.note(sidecar, message);
          this.warnings.push(message);
        },
      },
    });
    links.onMessage<{ id: number; message: Buffer }>('store-call', ({ id, message }, from) => {
      const { kind, request } = this.#codec.decodeRequest(message)!;
      const answer = (reply) =>
        links.send(from, 'store-reply', { id, message: this.#codec.encodeReply(kind, reply) });
      if (this.refuses(kind, from.instance)) answer(new Failure('refuses'));
      else this.core.receive(from.instance, kind, request, answer);
    });
    links.onMessage<{ id: number; message: Buffer }>('store-reply', ({ id, message }) =>
      this.#calls.get(id)?.finish(message),
    );
    links.onClose.push((instance) => {
      for (const call of this.#calls.values())
        if (call.to === instance && call.isSent) call.finish(new Failure('broke off the call', true));
    });
  }

  /** Within the time that a write may take, its layout has had one copy of each partition. */
  get wasAloneLately(): boolean {
    return (
      this.core.context.layout.copies < 2 || this.sidecar.process.nowMs < this.#aloneAtMs + CALL_TIMEOUT_MS
    );
  }

  /** Its first round of seeds is over. */
  open(): void {
    this.isOpen = true;
    this.sidecar.membership.update({ replicas: this.core.context.settings.replicas });
  }

  onMembersChanged(): void {
    if (this.isOpen) this.core.follow(this.sidecar.table.self, this.sidecar.membership.members);
  }

  drain(done: () => void): void {
    const { process, membership } = this.sidecar;
    const dueMs = process.nowMs + this.core.context.settings.drainTimeout;
    this.isLeaving = true;
    membership.update({ draining: true });
    const poll = () => {
      const isWaiting = this.isOpen && this.core.handover.state === 'waiting' && process.nowMs < dueMs;
      if (isWaiting) return process.after(DRAIN_POLL_MS, poll);
      // As long as the real one gives its callers and its links.
      process.after(250, () => {
        this.onLeft();
        done();
      });
    };
    poll();
  }

  #call(to, kind, request, timeoutMs, answer): void {
    const { process, membership, links } = this.sidecar;
    const id = ++this.#lastCall;
    const count = ({ length }) => (this.traffic[kind] = (this.traffic[kind] ?? 0) + length);
    const call = {
      to: to.instance,
      isSent: false,
      finish: (reply) => {
        if (!this.#calls.delete(id)) return;
        if (!(reply instanceof Failure)) count(reply);
        answer(reply instanceof Failure ? reply : this.#codec.decodeReply(kind, reply));
      },
    };
    const fail = (reason) => call.finish(new Failure(reason, call.isSent));
    this.#calls.set(id, call);
    process.after(timeoutMs, () => fail('did not answer'));
    const send = () => {
      if (!this.#calls.has(id)) return;
      const message = this.#codec.encodeRequest(kind, request);
      call.isSent = true;
      count(message);
      links.send(to, 'store-call', { id, message });
    };
    membership.reach(to, send, () => fail('cannot be reached'));
  }
}
