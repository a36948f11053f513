/** Binary layouts that are declared once, and both written and read from that. Numbers are big-endian. */
import type { Bytes } from './core/bytes.ts';

const SCRATCH_BYTES = 64 * 1024;
/** Below this, a loop is faster than a call into Node. */
const SHORT_BYTES = 24;

export interface Shape<Value> {
  write(writer: Writer, value: Value): void;
  /** Throws if the bytes run out, or make no sense. */
  read(reader: Reader): Value;
}

export class Writer {
  readonly #scratch = Buffer.allocUnsafeSlow(SCRATCH_BYTES);
  buffer: Buffer = this.#scratch;
  #length = 0;

  /** Returns where the next `bytes` go in `buffer`, which this may replace. */
  claim(bytes: number): number {
    const at = this.#length;
    this.#length += bytes;
    if (this.#length <= this.buffer.length) return at;
    const larger = Buffer.allocUnsafe(this.#length + Math.max(at, SCRATCH_BYTES));
    this.buffer.copy(larger, 0, 0, at);
    this.buffer = larger;
    return at;
  }

  /** Gives what has been written, and starts again. */
  finish(): Buffer {
    const written = this.buffer.subarray(0, this.#length);
    const message = this.buffer === this.#scratch ? Buffer.from(written) : written;
    this.buffer = this.#scratch;
    this.#length = 0;
    return message;
  }
}

export class Reader {
  readonly buffer: Buffer;
  #at = 0;

  constructor(buffer: Buffer) {
    this.buffer = buffer;
  }

  /** Returns where the next `bytes` are. */
  take(bytes: number): number {
    if (this.#at + bytes > this.buffer.length) throw new RangeError('the message ends early');
    return (this.#at += bytes) - bytes;
  }
}

/** From 0 to 2^32 - 1. Below 255 it takes one byte. */
export const count: Shape<number> = {
  write(writer, value) {
    const at = writer.claim(value < 255 ? 1 : 5);
    writer.buffer[at] = Math.min(value, 255);
    if (value >= 255) writer.buffer.writeUInt32BE(value, at + 1);
  },
  read(reader) {
    const first = reader.buffer[reader.take(1)] ?? 0;
    return first < 255 ? first : reader.buffer.readUInt32BE(reader.take(4));
  },
};

/** Any finite number. */
export const double: Shape<number> = {
  write(writer, value) {
    const at = writer.claim(8);
    writer.buffer.writeDoubleBE(value, at);
  },
  read(reader) {
    const value = reader.buffer.readDoubleBE(reader.take(8));
    if (!Number.isFinite(value)) throw new RangeError('a number that is not finite');
    return value;
  },
};

export const flag: Shape<boolean> = {
  write: (writer, value) => count.write(writer, Number(value)),
  read: (reader) => count.read(reader) !== 0,
};

export const bytes: Shape<Bytes> = {
  write(writer, value) {
    count.write(writer, value.length);
    const at = writer.claim(value.length);
    if (value.length >= SHORT_BYTES) return void writer.buffer.write(value, at, 'latin1');
    for (let index = 0; index < value.length; index++) writer.buffer[at + index] = value.charCodeAt(index);
  },
  read(reader) {
    const length = count.read(reader);
    const at = reader.take(length);
    return reader.buffer.toString('latin1', at, at + length);
  },
};

export const text: Shape<string> = {
  write: (writer, value) => bytes.write(writer, Buffer.from(value).toString('latin1')),
  read: (reader) => Buffer.from(bytes.read(reader), 'latin1').toString(),
};

export function checked<Value>(shape: Shape<Value>, isValid: (value: Value) => boolean): Shape<Value> {
  return {
    write: (writer, value) => shape.write(writer, value),
    read(reader) {
      const value = shape.read(reader);
      if (!isValid(value)) throw new RangeError('a field that is not valid');
      return value;
    },
  };
}

export function optional<Value>(shape: Shape<Value>): Shape<Value | undefined> {
  return {
    write(writer, value) {
      flag.write(writer, value !== undefined);
      if (value !== undefined) shape.write(writer, value);
    },
    read: (reader) => (flag.read(reader) ? shape.read(reader) : undefined),
  };
}

/** Each item must take at least a byte, which bounds a list by its message. */
export function list<Item>(shape: Shape<Item>): Shape<Item[]> {
  return {
    write(writer, items) {
      count.write(writer, items.length);
      for (const item of items) shape.write(writer, item);
    },
    read(reader) {
      const items: Item[] = [];
      for (let left = count.read(reader); left > 0; left--) items.push(shape.read(reader));
      return items;
    },
  };
}

/** A value goes as its index, so new ones go at the end. */
export function choice<const Value>(values: readonly Value[]): Shape<Value> {
  return {
    write: (writer, value) => count.write(writer, values.indexOf(value)),
    read(reader) {
      const value = values[count.read(reader)];
      if (value === undefined) throw new RangeError('a choice that is not known');
      return value;
    },
  };
}

/** The fields follow each other in the order in which they are declared. */
export function struct<Value>(fields: { [Name in keyof Value]-?: Shape<Value[Name]> }): Shape<Value> {
  const parts = (Object.keys(fields) as (keyof Value)[]).map((name) => ({ name, shape: fields[name] }));
  return {
    write(writer, value) {
      for (const { name, shape } of parts) shape.write(writer, value[name]);
    },
    read(reader) {
      const value = {} as Value;
      for (const { name, shape } of parts) value[name] = shape.read(reader);
      return value;
    },
  };
}

/** One of several structs, by the value of its field `tag`. New ones go at the end. */
export function variant<Value extends Record<Tag, string>, Tag extends string>(
  tag: Tag,
  shapes: { [Name in Value[Tag]]: Shape<Omit<Value & Record<Tag, Name>, Tag>> },
): Shape<Value> {
  const names = choice(Object.keys(shapes) as Value[Tag][]);
  const shapeOf = (name: Value[Tag]): Shape<Value> => shapes[name] as Shape<unknown> as Shape<Value>;
  return {
    write(writer, value) {
      names.write(writer, value[tag]);
      shapeOf(value[tag]).write(writer, value);
    },
    read(reader) {
      const name = names.read(reader);
      const value = shapeOf(name).read(reader);
      value[tag] = name;
      return value;
    },
  };
}
