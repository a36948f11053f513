const utf16 = (text: string) => Buffer.from(`\uFEFF${text.replaceAll('\n', '\r\n')}`, 'utf16le');

/** Ways in which editors and shells save one and the same text. */
export const SAVINGS: [string, (text: string) => string | Buffer][] = [
  ['CRLF', (text) => text.replaceAll('\n', '\r\n')],
  ['CR', (text) => text.replaceAll('\n', '\r')],
  ['a byte-order mark', (text) => `\uFEFF${text}`],
  ['UTF-16, little-endian', utf16],
  ['UTF-16, big-endian', (text) => utf16(text).swap16()],
  ['blank lines', (text) => text.replaceAll('\n', '\n\n')],
  ['no final line end', (text) => text.trimEnd()],
];
