/** Header lists hold names and values in turn, as `rawHeaders` does, which keeps their order and case. */

/** They concern one connection (RFC 9110 §7.6.1), and each hop frames the body itself. */
const HOP_BY_HOP = ['connection', 'keep-alive', 'proxy-connection', 'transfer-encoding', 'upgrade'];

const NOT_IN_REQUESTS: ReadonlySet<string> = new Set([
  ...HOP_BY_HOP,
  'te',
  'ringside-key',
  'ringside-partition',
  'ringside-from',
  'ringside-fence',
  // An app that passes its headers on must not fan out again.
  'ringside-fanout',
  'ringside-fanout-order',
  'ringside-fanout-quorum',
]);

/** An app that relays another routed response must not seem to be the sidecar. */
export const NOT_IN_RESPONSES: ReadonlySet<string> = new Set([
  ...HOP_BY_HOP,
  'content-length',
  'ringside-owner',
  'ringside-error',
]);

/** Without these the app would read the request differently, so `Connection` cannot remove them. */
const FRAMING_NAMES: ReadonlySet<string> = new Set(['content-length', 'host']);

/** The headers that go on to the app, as text. `isDropped` gets each name in lower case. */
export function requestFields(
  raw: readonly string[],
  connection: string | undefined,
  isDropped?: (name: string) => boolean,
): string {
  const listed =
    connection === undefined || connection === 'keep-alive' ? undefined : new Set(tokensOf(connection));
  let fields = '';
  for (let at = 0; at < raw.length; at += 2) {
    const name = (raw[at] ?? '').toLowerCase();
    if (name === 'te' && tokensOf(raw[at + 1] ?? '').includes('trailers')) fields += 'TE: trailers\r\n';
    // CGI and WSGI read `_` in a name as `-`.
    if (NOT_IN_REQUESTS.has(name) || name.startsWith('ringside_') || isDropped?.(name)) continue;
    if (!listed?.has(name) || FRAMING_NAMES.has(name)) fields += `${raw[at]}: ${raw[at + 1]}\r\n`;
  }
  return fields;
}

/** Some apps merge trailers into headers, so none may pose as the sidecar's or a proxy's. */
export function requestTrailers(raw: readonly string[]): string {
  return requestFields(
    raw,
    undefined,
    (name) => FRAMING_NAMES.has(name) || /^(ringside|x.forwarded)[-_]/.test(name),
  );
}

/** Every value of one header. `name` is in lower case. */
export function valuesOf(raw: readonly string[], name: string): string[] {
  const values: string[] = [];
  for (let at = 0; at < raw.length; at += 2) {
    if (raw[at]?.length === name.length && raw[at]?.toLowerCase() === name) values.push(raw[at + 1] ?? '');
  }
  return values;
}

/** The items of a comma-separated value, in lower case. */
export function tokensOf(value: string): string[] {
  return value.split(',').map((token) => token.trim().toLowerCase());
}

/** `names` are in lower case. */
export function without(raw: readonly string[], names: readonly string[]): string[] {
  const dropped = new Set(names);
  return raw.filter((_, at) => !dropped.has((raw[at - (at % 2)] ?? '').toLowerCase()));
}

export function pairsOf(raw: readonly string[]): [string, string][] {
  return Array.from({ length: raw.length >> 1 }, (_, at) => [raw[2 * at] ?? '', raw[2 * at + 1] ?? '']);
}
