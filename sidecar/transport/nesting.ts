/** The formats are those of https://github.com/msgpack/msgpack/blob/master/spec.md. */

export const MAX_DEPTH = 32;

/**
 * Whether `bytes` are one MessagePack value, with no extension type, whose lists and maps hold what
 * they claim. The decoder allocates each claim before reading on, and its limits apply to one list
 * at a time: 128 KiB of nested claims would take 20 GiB.
 */
export function isWellNested(bytes: Uint8Array): boolean {
  return endOfValue(bytes, 0) === bytes.length;
}

/** Where the value that begins at `start` ends, if it is well nested. */
export function endOfValue(bytes: Uint8Array, start: number): number | undefined {
  /** How many values each enclosing list or map still lacks. */
  const enclosing: number[] = [];
  let lacking = 1;
  let at = start;
  const readLength = (width: number): number => {
    let length = 0;
    for (const end = at + width; at < end; at++) length = length * 256 + (bytes[at] ?? 0);
    return length;
  };

  while (lacking > 0) {
    const format = bytes[at++];
    if (format === undefined) return undefined;
    let values = 0;
    let skippedBytes = 0;
    if (format >= 0x80 && format <= 0x8f) values = 2 * (format - 0x80); // fixmap
    else if (format >= 0x90 && format <= 0x9f) values = format - 0x90; // fixarray
    else if (format >= 0xa0 && format <= 0xbf) skippedBytes = format - 0xa0; // fixstr
    else if (format >= 0xc4 && format <= 0xc6) skippedBytes = readLength(1 << (format - 0xc4)); // bin
    else if (format >= 0xc7 && format <= 0xc9) return undefined; // ext
    else if (format >= 0xca && format <= 0xd3) skippedBytes = 1 << (format % 4); // float, uint, int
    else if (format >= 0xd4 && format <= 0xd8) return undefined; // fixext
    else if (format >= 0xd9 && format <= 0xdb) skippedBytes = readLength(1 << (format - 0xd9)); // str
    else if (format >= 0xdc && format <= 0xdd) values = readLength(2 << (format - 0xdc)); // array
    else if (format >= 0xde && format <= 0xdf) values = 2 * readLength(2 << (format - 0xde)); // map
    at += skippedBytes;
    lacking--;
    if (values > 0) {
      if (enclosing.push(lacking) > MAX_DEPTH) return undefined;
      lacking = values;
    }
    while (lacking === 0 && enclosing.length > 0) lacking = enclosing.pop() ?? 0;
  }
  return at <= bytes.length ? at : undefined;
}
