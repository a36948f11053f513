/** The ways in which bytes are laid out, each with its own rule for what a later release may add. */
import { inflateRawSync } from 'node:zlib';
import { decode, encode } from '@msgpack/msgpack';
import { differences, plain } from '../differences.ts';

export interface Form {
  /** The parts that a reader depends on. */
  parse: (bytes: Buffer) => unknown;
  listsGrow?: boolean;
  /** The same message, as a later release might send it. */
  extend?: (bytes: Buffer) => Uint8Array;
}

export interface Codec {
  form: Form;
  encode: (value) => Uint8Array;
  /** What it gives is pinned too. When the code renames a field, give it its old name here. */
  decode: (bytes: Buffer) => unknown;
  /** Give each field a value of its own, so that two which change places are seen. */
  samples: Record<string, unknown>;
}

/** Why a release that wrote `pinned` would misread `written`. */
export function misreadings({ parse, listsGrow }: Form, pinned: Uint8Array, written: Uint8Array): string[] {
  const [before, after] = [pinned, written].map((bytes) => plain(parse(Buffer.from(bytes))));
  return differences(before, after, listsGrow);
}

function withLaterFields(value) {
  if (Array.isArray(value)) return value.map(withLaterFields);
  if (typeof value !== 'object' || value === null || value instanceof Uint8Array) return value;
  const fields = Object.entries(value).map(([key, each]) => [key, withLaterFields(each)]);
  return { ...Object.fromEntries(fields), later: [1, { deep: true }] };
}

export const exact: Form = { parse: (bytes) => bytes };

export const maps = {
  parse: decode,
  extend: (bytes) => encode(withLaterFields(decode(bytes))),
} satisfies Form;

export const lengthAndMaps: Form = {
  parse: (bytes) => decode(bytes.subarray(4, 4 + bytes.readUInt32BE())),
  extend(bytes) {
    const packet = Buffer.concat([Buffer.alloc(4), maps.extend(bytes.subarray(4))]);
    packet.writeUInt32BE(packet.length - 4);
    return packet;
  },
};

/** Membership's own tests extend each of its arrays. */
export const tuples: Form = { parse: decode, listsGrow: true };
export const deflatedTuples: Form = { parse: (bytes) => decode(inflateRawSync(bytes)), listsGrow: true };

export const fieldsInOrder: Form = {
  parse: (bytes) => [...bytes],
  listsGrow: true,
  extend: (bytes) => Buffer.concat([bytes, Buffer.from('later')]),
};

export const wordsAndLines: Form = {
  parse(bytes) {
    const end = bytes.indexOf('\n');
    return { words: bytes.toString('latin1', 0, end).split(' '), rest: bytes.subarray(end) };
  },
  listsGrow: true,
  extend: (bytes) => Buffer.from(bytes.toString('latin1').replace('\n', ' 7 later\n'), 'latin1'),
};

export const json: Form = { parse: (bytes) => JSON.parse(bytes.toString()) };

export const growingJson: Form = {
  ...json,
  extend: (bytes) => Buffer.from(JSON.stringify(withLaterFields(json.parse(bytes)))),
};

/** A line of JSON that begins at `start`, and then bytes. */
export function jsonAndBytes(start: number): Form {
  return {
    parse(bytes) {
      const end = bytes.indexOf('\n', start);
      return { head: json.parse(bytes.subarray(start, end)), rest: bytes.subarray(end) };
    },
  };
}

/** All that follows the key's fingerprint is random. */
export const sealed: Form = { parse: (bytes) => ({ header: bytes.subarray(0, 7), length: bytes.length }) };
