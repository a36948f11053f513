import { VIEW_KEY, type LedgerChange, type Register } from '../../sidecar/ledger/ledger.ts';

export type Change = Exclude<LedgerChange, { type: 'resync' }>;

/** What counts toward the quotas. The view does not. */
export interface Usage {
  entries: number;
  bytes: number;
}

export const versionOfChange = (change: Change): number =>
  (change.type === 'put' ? change.register : change).version;

export function bytesOf({ key, value }: Pick<Register, 'key' | 'value'>): number {
  return Buffer.byteLength(key) + value.length;
}

/** One Cluster's entries as a watch has shown them, and their recent changes. */
export class Book {
  /** By name. An entry that this release cannot read has no register. */
  readonly entries = new Map<string, { version: number; register: Register | undefined }>();
  readonly usage: Usage = { entries: 0, bytes: 0 };
  /** Oldest first: every change above `forgotten`. */
  readonly changes: Change[] = [];
  forgotten: number;
  /** The entries are as they were at this revision. */
  revision: number;

  constructor(revision: number) {
    this.revision = this.forgotten = revision;
  }

  set(name: string, version: number, register: Register | undefined): void {
    this.remove(name);
    this.entries.set(name, { version, register });
    this.#count(register, 1);
  }

  remove(name: string): void {
    if (this.entries.has(name)) this.#count(this.entries.get(name)?.register, -1);
    this.entries.delete(name);
  }

  /** The first kept change above `revision`. */
  changeAfter(revision: number): Change | undefined {
    return this.changes[this.changes.findLastIndex((change) => versionOfChange(change) <= revision) + 1];
  }

  #count(register: Register | undefined, sign: 1 | -1): void {
    if (register?.key === VIEW_KEY) return;
    this.usage.entries += sign;
    this.usage.bytes += sign * (register ? bytesOf(register) : 0);
  }
}
