/** What one record's register holds: a line of JSON with its latest history, and then the value's bytes. */
import * as z from 'zod';
import type { Register } from '../../../ledger/ledger.ts';
import { decodeStored, encodeStored } from '../../stored-format.ts';
import type { Link } from './chain.ts';

export const RECORD_PREFIX = 'records/';
const FORMAT = 1;
const NEWLINE = 0x0a;

export interface HistoryEntry extends Link {
  hash: string;
  version: number;
  /** By which its sender recognises the write, even when others have followed it. */
  writeId: string;
}

/** Oldest first. The last entry describes the record as it is, and a key that was never written has none. */
export type History = readonly HistoryEntry[];

export interface StoredRecord {
  history: History;
  value: Uint8Array;
}

/** Every write sends the whole history, so an entry leaves out its fields' names and what follows from its place. */
const row = z.tuple([
  z.int(), // version
  z.string(), // writeId
  z.int(), // at
  z.int().nullable(), // fence
  z.string().nullable(), // contentType
  z.string().nullable(), // valueHash
  z.string(), // hash
]);
const schema = z.object({ sequence: z.int(), previous: z.string(), rows: z.array(row).min(1) });

export function encodeRecord({ history, value }: StoredRecord): Uint8Array {
  const rows = history.map((each): z.infer<typeof row> => [
    each.version,
    each.writeId,
    each.at,
    each.fence,
    each.contentType,
    each.valueHash,
    each.hash,
  ]);
  const head = encodeStored(FORMAT, { sequence: history[0]?.sequence, previous: history[0]?.previous, rows });
  const bytes = new Uint8Array(head.length + 1 + value.length);
  bytes.set(head);
  bytes[head.length] = NEWLINE;
  bytes.set(value, head.length + 1);
  return bytes;
}

/** The value is a view of the register's bytes. Throws a Problem. */
export function decodeRecord(register: Register | undefined): StoredRecord {
  if (!register) return { history: [], value: new Uint8Array() };
  const { key, value: bytes } = register;
  const newline = bytes.indexOf(NEWLINE);
  const head = newline < 0 ? bytes : bytes.subarray(0, newline);
  const { sequence, previous, rows } = decodeStored(key, head, FORMAT, schema);
  const history: HistoryEntry[] = [];
  for (const [version, writeId, at, fence, contentType, valueHash, hash] of rows) {
    const place = { sequence: sequence + history.length, previous: history.at(-1)?.hash ?? previous };
    history.push({ ...place, version, writeId, at, fence, contentType, valueHash, hash });
  }
  return { history: writtenAt(history, register.version), value: bytes.subarray(head.length + 1) };
}

/** A write cannot know its own version, so the last entry's is always that of the register. */
export function writtenAt(history: History, version: number): History {
  return history.map((entry, index) => (index === history.length - 1 ? { ...entry, version } : entry));
}

/** The write that made the present value, if there is one. */
export function currentOf(history: History): (HistoryEntry & { contentType: string }) | undefined {
  const last = history.at(-1);
  return last && last.contentType !== null ? { ...last, contentType: last.contentType } : undefined;
}
