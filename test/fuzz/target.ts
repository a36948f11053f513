/** What a target is, and the oracles that several share. */
import { deepStrictEqual } from 'node:assert';
import { crc32 } from 'node:zlib';
import { Dice } from '../simulation/world/dice.ts';

export const TARGETS = [
  'datagrams',
  'links',
  'durations',
  'templates',
  'networktables',
  'stored',
  'responses',
];

export interface Parser {
  /** Valid inputs, from our own encoder where there is one. */
  seeds: (Uint8Array | string)[];
  /** Whether the parser accepted the input. Whatever this throws is a finding. */
  check(bytes: Buffer): boolean | Promise<boolean>;
}

/** What a file in `targets` exports. */
export interface Target {
  /** The source files whose coverage is reported. */
  files: RegExp;
  parsers: Record<string, Parser>;
}

/** Nothing if `read` throws the error that it documents. */
export function unless<Value>(
  refusal: new (...args: never[]) => Error,
  read: () => Value,
): Value | undefined {
  try {
    return read();
  } catch (error) {
    // Every slip of ours is an Error too.
    if (refusal === Error ? error.constructor === Error : error instanceof refusal) return undefined;
    throw error;
  }
}

/** What `decode` accepts must survive being written and read again. It gives nothing for the rest. */
export function roundTrip<Value>(
  decode: (bytes: Buffer) => Value | undefined,
  encode: (value: Value) => Uint8Array | string,
  samples: Value[],
  use?: (value: Value) => void,
): Parser {
  return {
    seeds: samples.map((sample) => Buffer.from(encode(sample))),
    check(bytes) {
      const value = decode(bytes);
      if (value === undefined) return false;
      same(decode(Buffer.from(encode(value))), value, 'it does not survive a round trip');
      use?.(value);
      return true;
    },
  };
}

/** Our encoders keep neither the sign of a zero nor half of a surrogate pair, which UTF-8 cannot hold. */
export function same(actual: unknown, expected: unknown, complaint: string): void {
  deepStrictEqual(comparable(actual), comparable(expected), complaint);
}

function comparable(value: unknown): unknown {
  if (typeof value === 'string') return value.toWellFormed();
  if (typeof value !== 'object' || value === null) return value === 0 ? 0 : value;
  if (value instanceof Uint8Array) return Buffer.from(value);
  if (Symbol.iterator in value) return Array.from(value as Iterable<unknown>, comparable);
  const fields = Object.entries(value).filter(([, field]) => field !== undefined);
  return Object.fromEntries(fields.map(([name, field]) => [comparable(name), comparable(field)]));
}

/** The input in pieces. The cuts depend on it alone, so a finding can be replayed. */
export function chunksOf(bytes: Buffer): Buffer[] {
  const dice = new Dice(crc32(bytes));
  const chunks: Buffer[] = [];
  for (let at = 0; at < bytes.length;)
    chunks.push(bytes.subarray(at, (at += Math.floor(dice.scale(1, 4 + bytes.length / 4)))));
  return chunks;
}
