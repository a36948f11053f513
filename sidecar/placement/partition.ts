/** CRC-16/XMODEM, one entry for each byte: polynomial 0x1021, no reflection, starting from zero. */
const CRC_TABLE = Uint16Array.from({ length: 256 }, (_, byte) => {
  let crc = byte << 8;
  for (let bit = 0; bit < 8; bit++) crc = (crc << 1) ^ (crc & 0x8000 ? 0x1021 : 0);
  return crc;
});

/** The partition of a key, as Redis Cluster finds a slot: only a `{hash tag}` counts, if it has one. */
export function partitionOf(key: string, partitions: number): number {
  const open = key.indexOf('{');
  const close = open < 0 ? -1 : key.indexOf('}', open);
  return crc16(close > open + 1 ? key.slice(open + 1, close) : key) % partitions;
}

/** Of the text's bytes in UTF-8. ASCII, the usual case, is not copied. */
function crc16(text: string): number {
  let crc = 0;
  for (let at = 0; at < text.length; at++) {
    const unit = text.charCodeAt(at);
    if (unit > 0x7f) return new TextEncoder().encode(text.slice(at)).reduce(addByte, crc);
    crc = addByte(crc, unit);
  }
  return crc;
}

function addByte(crc: number, byte: number): number {
  return ((crc << 8) & 0xffff) ^ (CRC_TABLE[(crc >> 8) ^ byte] ?? 0);
}
