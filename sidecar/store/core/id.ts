/**
 * An entry's id is `partition (2) | space | 0x01 | key`. A space is a namespace, such as one map. Only the key
 * picks the partition, so an entry lives beside the requests for its key. Neither has a control character.
 */
import { partitionOf } from '../../placement/partition.ts';
import { fromBytes, toBytes, type Bytes } from './bytes.ts';

export type Id = Bytes;

const SEPARATOR = '\x01';
const RECEIPTS = 'receipts';

export function idOf(space: string, key: string, partitions: number): Id {
  // Joined, which makes one flat string at once.
  return [startOf(partitionOf(key, partitions)), toBytes(space), SEPARATOR, toBytes(key)].join('');
}

/** What follows the partition in the id of every key of `space` that begins with `keyPrefix`. */
export function prefixOf(space: string, keyPrefix: string): Bytes {
  return toBytes(space) + SEPARATOR + toBytes(keyPrefix);
}

/** Where an increment of `counter` leaves proof that it was applied: in the same partition. */
export function receiptIdOf(counter: Id, token: Bytes): Id {
  return counter.slice(0, 2) + RECEIPTS + SEPARATOR + counter.slice(2) + SEPARATOR + token;
}

/** Below every id of the partition. */
export function startOf(partition: number): Id {
  return String.fromCharCode(partition >> 8, partition & 255);
}

/** Above every id of the partition, since UTF-8 has no 0xFF. */
export function endOf(partition: number): Id {
  return `${startOf(partition)}\xff`;
}

export function partitionIn(id: Id): number {
  return (id.charCodeAt(0) << 8) | id.charCodeAt(1);
}

export function spaceIn(id: Id): Bytes {
  return id.slice(2, id.indexOf(SEPARATOR, 2));
}

export function keyIn(id: Id): string {
  return fromBytes(id.slice(id.indexOf(SEPARATOR, 2) + 1));
}
