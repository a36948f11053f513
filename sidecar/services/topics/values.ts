/** The types of NetworkTables 4, and a value of each as MessagePack, as a request's body and as JSON. */
import { isUtf8 } from 'node:buffer';
import { Decoder, Encoder } from '@msgpack/msgpack';
import { parseJson } from '../../config/json.ts';
import { Problem } from '../../errors/problem.ts';
import { quote } from '../../errors/quote.ts';
import { MAX_VALUE_BYTES } from './core/protocol.ts';

const Code = { boolean: 0, double: 1, int: 2, float: 3, string: 4, raw: 5 } as const;
/** An array's code is this much above that of its elements. */
const ARRAY = 16;
const ELEMENTS = ['boolean', 'double', 'int', 'float', 'string'] as const;
const CODES = new Map<string, number>([
  ['json', Code.string],
  ...ELEMENTS.flatMap((type): [string, number][] => [
    [type, Code[type]],
    [`${type}[]`, ARRAY + Code[type]],
  ]),
]);
const FORMS = ['true or false', 'a number', 'a whole number within 2^53', 'a number', 'a string'];

/** Every type that the specification does not list is raw bytes. */
export function codeOf(type: string): number {
  return CODES.get(type) ?? Code.raw;
}

/** The longest that MessagePack gives a value. */
const HEADER_BYTES = 5;

/** For a value as it is kept and sent, which may be nine times what came. Throws a Problem. */
export function checkSize(name: string, encoded: Uint8Array): Uint8Array {
  if (encoded.length <= MAX_VALUE_BYTES + HEADER_BYTES) return encoded;
  const detail = `A value is over ${MAX_VALUE_BYTES} bytes as MessagePack, for ${quote(name)}.`;
  throw new Problem('too_large', detail);
}

export class Values {
  readonly #plain = new Encoder({ useBigInt64: true });
  readonly #doubles = new Encoder({ forceIntegerToFloat: true });
  readonly #floats = new Encoder({ forceIntegerToFloat: true, forceFloat32: true });
  readonly #decoder = new Decoder({ useBigInt64: true });

  /** The bytes must be well nested. Nothing if they cannot be decoded even so. */
  decode(bytes: Uint8Array): unknown {
    try {
      return this.#decoder.decode(bytes);
    } catch {
      return undefined;
    }
  }

  /** In the very format that the specification gives the type. Nothing if the value is not of that type. */
  encode(code: number, value: unknown): Uint8Array | undefined {
    if (code === Code.raw) return value instanceof Uint8Array ? this.#plain.encode(value) : undefined;
    const element = code % ARRAY;
    const encoder =
      element === Code.double ? this.#doubles : element === Code.float ? this.#floats : this.#plain;
    const fitted: unknown =
      code < ARRAY
        ? fit(code, value)
        : Array.isArray(value)
          ? value.map((each) => fit(element, each))
          : undefined;
    const isWhole = Array.isArray(fitted) ? !fitted.includes(undefined) : fitted !== undefined;
    return isWhole ? encoder.encode(fitted) : undefined;
  }

  /** Text is itself, raw bytes are themselves, and every other type is written as JSON. Throws a Problem. */
  fromBody(name: string, type: string, body: Buffer): Uint8Array {
    const code = codeOf(type);
    let value: unknown = body;
    if (code !== Code.raw) {
      const text = isUtf8(body) ? body.toString() : undefined;
      const parsed = type === 'string' || text === undefined ? text : parseJson(text);
      value = type === 'json' && parsed !== undefined ? text : parsed;
    }
    const bytes = this.encode(code, value);
    if (bytes) return checkSize(name, bytes);
    const element = FORMS[code % ARRAY];
    const text = type === 'json' ? 'JSON' : 'UTF-8 text. For other bytes, use the type raw';
    const form =
      code === Code.string ? text : code < ARRAY ? element : `a JSON array, each element ${element}`;
    const given = quote(body.subarray(0, 100).toString());
    throw new Problem(
      'wrong_type',
      `The body is ${given}; allowed for ${quote(name)}, of type ${type}: ${form}.`,
    );
  }

  /** `"value":…` or `"valueBase64":…`, on one line. */
  toField(type: string, bytes: Uint8Array): string {
    const value = this.decode(bytes);
    if (type === 'json' && typeof value === 'string' && parseJson(value) !== undefined)
      // In valid JSON a line break is only ever white space.
      return `"value":${value.replace(/[\r\n]/g, ' ')}`;
    if (value instanceof Uint8Array || (type === 'json' && typeof value === 'string'))
      return `"valueBase64":"${Buffer.from(value).toString('base64')}"`;
    const write = (each: unknown): string => toJson(each, type.startsWith('float'));
    return `"value":${Array.isArray(value) ? `[${value.map(write).join()}]` : write(value)}`;
  }
}

/** Clients in JavaScript send a whole double as an integer, and a large integer as a double. */
function fit(code: number, value: unknown): unknown {
  if (code === Code.boolean) return typeof value === 'boolean' ? value : undefined;
  if (code === Code.string) return typeof value === 'string' ? value : undefined;
  if (typeof value !== 'number' && typeof value !== 'bigint') return undefined;
  if (code !== Code.int) return Number(value);
  if (typeof value === 'bigint') return BigInt.asIntN(64, value) === value ? value : undefined;
  return Number.isSafeInteger(value) ? asInteger(value) : undefined;
}

/** The encoder would write a number past 32 bits as a double. */
function asInteger(value: number): number | bigint {
  return Math.abs(value) < 2 ** 31 ? value : BigInt(value);
}

function toJson(value: unknown, isFloat: boolean): string {
  if (typeof value === 'bigint') return String(value);
  if (typeof value !== 'number') return JSON.stringify(value ?? null);
  if (!Number.isFinite(value)) return `"${value}"`;
  const short = isFloat ? Number(value.toPrecision(7)) : value;
  return String(Math.fround(short) === value ? short : value);
}
