import { Encoder, decodeMulti } from '@msgpack/msgpack';
import { endOfValue } from '../../sidecar/transport/nesting.ts';
import type { Dice } from '../simulation/world/dice.ts';
import type { Operand } from './probe.ts';

/** Past a frame and a head, so that their limits are reached. */
export const MAX_INPUT_BYTES = 160 * 1024;

/** A longer input is changed only by bytes, since decoding it would take most of the time. */
const MAX_DOCUMENT_BYTES = 4096;

const NUMBERS = [7, 8, 15, 16, 24, 31, 32, 48, 53].flatMap((bits) => [2 ** bits - 1, 2 ** bits]);
const TEXTS = [
  ...Array.from('\0\t\n\r "%*,-./:;=?[\\]^é世😀\u2028\ufeff'),
  '\r\n',
  '..',
  '%2e',
  '%00',
  '%ff',
  '__proto__',
];
const ODD_VALUES = [
  null,
  true,
  false,
  0,
  1,
  -1,
  0.5,
  1e-320,
  1e308,
  NaN,
  Infinity,
  '',
  '\ud800',
  'constructor',
];

const encoder = new Encoder();

export interface Input {
  bytes: Buffer;
  comparisons: [Operand, Operand][];
}

/** Makes one input from another: by bytes, or by values where it is JSON or MessagePack. */
export class Mutator {
  readonly #dice: Dice;
  readonly #words: string[];

  constructor(dice: Dice, words: string[]) {
    this.#dice = dice;
    this.#words = words;
  }

  mutate({ bytes, comparisons }: Input, other: Buffer): Buffer {
    const dice = this.#dice;
    do {
      const swapped = dice.chance(0.2) && this.#swapOperand(bytes, comparisons);
      bytes = swapped || (dice.chance(0.5) && this.#changeDocument(bytes, other)) || this.#edit(bytes, other);
      bytes = bytes.subarray(0, MAX_INPUT_BYTES);
    } while (dice.chance(0.5));
    return bytes;
  }

  #below(limit: number): number {
    return Math.floor(this.#dice.random() * limit);
  }

  #word(): string {
    return this.#dice.pick(this.#words.length > 0 && this.#dice.chance(0.5) ? this.#words : TEXTS);
  }

  #edit(bytes: Buffer, other: Buffer): Buffer {
    const dice = this.#dice;
    const at = this.#below(bytes.length + 1);
    const length = Math.floor(dice.scale(1, bytes.length - at + 2));
    const piece = bytes.subarray(at, at + length);
    const from = this.#below(other.length);
    const put = (part: Uint8Array) => splice(bytes, at, dice.chance(0.5) ? part.length : 0, part);
    const repeats = () => Math.floor(dice.scale(2, dice.chance(0.01) ? MAX_INPUT_BYTES : 40));
    return dice.pick([
      () => splice(bytes, at, 1, Buffer.of(bytes[at] ^ (1 << this.#below(8)))),
      () => splice(bytes, at, 1, Buffer.of(bytes[at] + this.#below(9) - 4)),
      () => put(Buffer.of(this.#below(256))),
      () => put(Buffer.of(0x20 + this.#below(95))),
      () => put(Buffer.from(this.#word())),
      () => put(dice.pick(formsOf(dice.pick([0, 1, ...NUMBERS])))),
      () => put(other.subarray(from, from + length)),
      () => splice(bytes, at, length, Buffer.alloc(0)),
      () => splice(bytes, at, bytes.length, other.subarray(from)),
      () => splice(bytes, at, 0, Buffer.alloc(Math.min(MAX_INPUT_BYTES, piece.length * repeats()), piece)),
    ])();
  }

  #swapOperand(bytes: Buffer, comparisons: Input['comparisons']): Buffer | undefined {
    for (let tries = Math.min(8, comparisons.length); tries > 0; tries--) {
      const pair = this.#dice.pick(comparisons);
      const [found, wanted] = (this.#dice.chance(0.5) ? pair : pair.toReversed()).map(formsOf);
      const form = this.#below(Math.min(found.length, wanted.length));
      const later = bytes.indexOf(found[form], this.#below(bytes.length));
      const at = later < 0 ? bytes.indexOf(found[form]) : later;
      if (at >= 0) return splice(bytes, at, found[form].length, wanted[form]);
    }
    return undefined;
  }

  #changeDocument(bytes: Buffer, other: Buffer): Buffer | undefined {
    const document = documentOf(bytes);
    if (!document) return undefined;
    const dice = this.#dice;
    const [holder, key] = dice.pick(slotsOf(document.values));
    const [lender, name] = dice.pick(slotsOf((documentOf(other) ?? documentOf(bytes)).values));
    const old = holder[key];
    dice.pick([
      () => (holder[key] = dice.pick([...ODD_VALUES, [], {}])),
      () => (holder[key] = lender[name]),
      () => (holder[key] = this.#near(old, other)),
      () => (holder[key] = this.#near(old, other)),
      () => (Array.isArray(holder) ? holder.splice(+key, 1) : delete holder[key]),
      () => (Array.isArray(holder) ? holder.splice(+key, 0, old) : (holder[this.#word()] = old)),
      () => (Array.isArray(holder) ? holder.push(lender[name]) : (holder[name] = lender[name])),
    ])();
    return document.write();
  }

  /** Another value of the same type. */
  #near(value: unknown, other: Buffer): unknown {
    const dice = this.#dice;
    if (typeof value === 'boolean') return !value;
    if (typeof value === 'number')
      return dice.pick([
        value + 1,
        value - 1,
        -value,
        this.#below(16),
        dice.pick(NUMBERS),
        Number.MAX_SAFE_INTEGER,
      ]);
    if (value instanceof Uint8Array) return this.#edit(Buffer.from(value), other);
    if (typeof value !== 'string') return [value];
    return dice.chance(0.3) ? this.#word() : this.#edit(Buffer.from(value), other).toString();
  }
}

function splice(bytes: Buffer, at: number, length: number, part: Uint8Array): Buffer {
  return Buffer.concat([bytes.subarray(0, at), part, bytes.subarray(at + length)]);
}

/** How an operand may be written in an input: as text, or in 1 to 4 bytes. */
function formsOf(operand: Operand): Buffer[] {
  const text = Buffer.from(String(operand));
  if (typeof operand === 'string') return [text];
  const word = Buffer.alloc(4);
  word.writeUInt32BE(operand >>> 0);
  return [text, ...[0, 1, 2, 3].map((start) => word.subarray(start))];
}

/** A line of JSON and whatever follows it, or MessagePack values in a row. */
function documentOf(bytes: Buffer): { values: unknown[]; write(): Buffer } | undefined {
  if (bytes.length > MAX_DOCUMENT_BYTES) return undefined;
  try {
    if (bytes[0] === 0x7b || bytes[0] === 0x5b) {
      const end = bytes.includes('\n') ? bytes.indexOf('\n') : bytes.length;
      const values = [JSON.parse(bytes.toString('utf8', 0, end))];
      return { values, write: () => splice(bytes, 0, end, Buffer.from(JSON.stringify(values[0]) ?? '')) };
    }
    if (bytes[0] < 0x80 || splitValues(bytes).rest.length > 0) return undefined;
    const values = [...decodeMulti(bytes)];
    const write = () => Buffer.concat(values.map((value) => encoder.encode(value)));
    return values.length > 0 ? { values, write } : undefined;
  } catch {
    return undefined;
  }
}

/** The MessagePack values at the start of `bytes`. */
export function splitValues(bytes: Buffer): { parts: Buffer[]; rest: Buffer } {
  const parts: Buffer[] = [];
  let at = 0;
  for (let end; (end = endOfValue(bytes, at)) !== undefined; at = end) parts.push(bytes.subarray(at, end));
  return { parts, rest: bytes.subarray(at) };
}

/** Every place that holds a value. */
function slotsOf(root: object): [object, string][] {
  const slots = Object.keys(root).map((key): [object, string] => [root, key]);
  for (const [holder, key] of slots) {
    const value = holder[key];
    if (typeof value !== 'object' || value === null || value instanceof Uint8Array) continue;
    for (const inner of Object.keys(value)) slots.push([value, inner]);
  }
  return slots;
}
