import type { Packed } from './entry.ts';
import type { Id } from './id.ts';

/** What a member must know of its copies to use them after a restart. */
export interface Memo {
  /** As `Lineage` has them. */
  sinceMs: number;
  lostAtMs: number;
  standings: Uint8Array;
  /** When the member last ran, in Unix milliseconds. */
  aliveAtMs: number;
  /** It had drained, and others had taken every copy. */
  isHandedOver: boolean;
}

/** Where one member's copies are kept. Every read sees every earlier write, flushed or not. */
export interface Engine {
  /** Whether what has been flushed outlives the process. */
  readonly isDurable: boolean;
  /** As an earlier process left it. */
  readonly memo: Memo | undefined;
  /** Why the last write to the disk failed, until one works. */
  readonly fault: string | undefined;
  /** Told of a copy that failed its check and has been removed. Its bytes may be anything. */
  onCorrupt: (packed: Packed) => void;
  /** All that keeping it takes, in bytes. */
  costOf(packed: Packed): number;
  get(id: Id): Packed | undefined;
  put(id: Id, packed: Packed): void;
  remove(id: Id): void;
  /** The entries of one partition, in order, from the first whose id is not below `from`. Write nothing meanwhile. */
  range(from: Id): Iterable<Packed>;
  remember(memo: Memo): void;
  /** Calls back, perhaps at once, when every write so far is as safe as this engine makes it. */
  flush(done: (fault: string | undefined) => void): void;
}
