import type { Context } from './context.ts';
import type { Peer } from './member.ts';

/** Up to this many members, the sync interval is as set. Above, it grows, so traffic stays flat. */
const UNSTRETCHED_MEMBERS = 8;
/** Mismatches in a row that call for a sync even though the table is still changing. */
const STUBBORN_MISMATCHES = 10;

/** Decides when to swap whole tables with a peer, which mends whatever gossip missed. */
export class AntiEntropy {
  readonly #context: Context;
  #syncedAtMs = -Infinity;
  #periodicProgress: number;
  #changedAtMs = 0;
  #mismatches = 0;

  constructor(context: Context) {
    this.#context = context;
    this.#periodicProgress = context.random();
  }

  onTableChanged(): void {
    this.#changedAtMs = this.#context.nowMs;
  }

  sync(to: Peer, wantsReply: boolean): void {
    const context = this.#context;
    if (wantsReply) this.#syncedAtMs = context.nowMs;
    const sync = { sentAtMs: Math.floor(context.nowMs), members: context.table.members(), wantsReply };
    context.emit({ type: 'sync', to, sync });
  }

  /** Checksums differ whenever news is on its way, so one mismatch is not reason enough. */
  onChecksum(peer: Peer, checksum: number, size: number): void {
    const { table, settings, nowMs } = this.#context;
    this.#mismatches = checksum === table.checksum ? 0 : this.#mismatches + 1;
    if (this.#mismatches === 0 || nowMs - this.#syncedAtMs < settings.probeIntervalMs / 2) return;
    const isSettled = nowMs - this.#changedAtMs >= settings.probeIntervalMs;
    const isFarOff = Math.abs(size - table.live.length) > 1;
    if (!isSettled && !isFarOff && this.#mismatches < STUBBORN_MISMATCHES) return;
    this.#mismatches = 0;
    this.sync(peer, true);
  }

  /** Called at each probe interval. `linked` are instances to which a link is already open. */
  onHousekeeping(linked: readonly string[]): void {
    const context = this.#context;
    const { table, settings } = context;
    const stretch = Math.max(1, table.live.length / UNSTRETCHED_MEMBERS);
    this.#periodicProgress += settings.probeIntervalMs / (settings.syncIntervalMs * stretch);
    if (this.#periodicProgress < 1) return;
    this.#periodicProgress = 0;
    const neighbour = table.getLive(linked[Math.floor(context.random() * linked.length)] ?? '');
    const peer = neighbour ?? context.samplePeers(1)[0];
    if (peer) this.sync(peer, true);
  }
}
