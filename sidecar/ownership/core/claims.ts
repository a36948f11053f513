import type { Peer } from '../../membership/core/member.ts';
import type { Context } from './context.ts';
import type { PartitionSet } from './partition-set.ts';
import { RECLAIM_MS, type Lead, type Message } from './protocol.ts';

/** A claim that is not made again has been given up. */
const CLAIM_STANDS_MS = 3 * RECLAIM_MS;

interface Claim {
  peer: Peer;
  claim: number;
  partitions: PartitionSet;
  firstAtMs: number;
  lastAtMs: number;
}

/** What this member knows, for answering. */
export interface Stance {
  /** By its own table. */
  wanted(): PartitionSet;
  releasing(): PartitionSet;
  /** Notes that the claimer may now hold them, and returns who else may. */
  grant(claimer: Lead): Lead[];
}

/** Other members' claims. Each is kept until it can be granted, so that the claimer need not ask again. */
export class Claims {
  readonly #context: Context;
  readonly #stance: Stance;
  readonly #open = new Map<string, Claim>();

  constructor(context: Context, stance: Stance) {
    this.#context = context;
    this.#stance = stance;
  }

  onClaim(peer: Peer, { claim, partitions }: Extract<Message, { type: 'claim' }>): void {
    const { nowMs } = this.#context;
    const id = `${peer.instance} ${claim}`;
    const firstAtMs = this.#open.get(id)?.firstAtMs ?? nowMs;
    this.#open.set(id, { peer, claim, partitions, firstAtMs, lastAtMs: nowMs });
    // A claim often outruns the gossip that explains it. One that is still disputed does not.
    const isDisputed =
      nowMs - firstAtMs >= RECLAIM_MS / 2 && !partitions.within(this.#stance.wanted()).isEmpty;
    if (isDisputed) this.#context.emit({ type: 'reconcile', peer });
  }

  grantWhatIsFree(): void {
    for (const [id, open] of this.#open) {
      const { peer, claim } = open;
      const partitions = open.partitions.minus(this.#stance.wanted()).minus(this.#stance.releasing());
      open.partitions = open.partitions.minus(partitions);
      if (open.partitions.isEmpty || this.#context.nowMs - open.lastAtMs > CLAIM_STANDS_MS)
        this.#open.delete(id);
      if (partitions.isEmpty) continue;
      const leads = this.#stance.grant({ peer, partitions });
      this.#context.emit({ type: 'send', to: peer, message: { type: 'grant', claim, partitions, leads } });
    }
  }
}
