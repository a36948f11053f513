/** Headers are flat lists of names and values, as in `rawHeaders`, which keeps their order and case. */

/** They concern one connection (RFC 9110 §7.6.1). Each hop frames the body and meets `Expect` itself. */
const HOP_BY_HOP = [
  'connection',
  'keep-alive',
  'proxy-connection',
  'te',
  'trailer',
  'transfer-encoding',
  'upgrade',
];

const NOT_IN_REQUESTS: ReadonlySet<string> = new Set([
  ...HOP_BY_HOP,
  'expect',
  'ringside-key',
  'ringside-partition',
  'ringside-from',
  'ringside-fence',
]);

/** An app that relays another routed response must not seem to be the sidecar. */
const NOT_IN_RESPONSES: ReadonlySet<string> = new Set([...HOP_BY_HOP, 'ringside-owner', 'ringside-error']);

export function requestHeaders(raw: readonly string[]): string[] {
  return without(raw, NOT_IN_REQUESTS);
}

export function responseHeaders(raw: readonly string[]): string[] {
  return without(raw, NOT_IN_RESPONSES);
}

/** Every value of one header. `name` is in lower case. */
export function valuesOf(raw: readonly string[], name: string): string[] {
  const values: string[] = [];
  for (let at = 0; at < raw.length; at += 2) {
    if (raw[at]?.length === name.length && raw[at]?.toLowerCase() === name) values.push(raw[at + 1] ?? '');
  }
  return values;
}

function without(raw: readonly string[], dropped: ReadonlySet<string>): string[] {
  const listed = valuesOf(raw, 'connection').flatMap((value) => value.toLowerCase().split(/\s*,\s*/));
  const kept: string[] = [];
  for (let at = 0; at < raw.length; at += 2) {
    const name = raw[at] ?? '';
    const lowerName = name.toLowerCase();
    if (!dropped.has(lowerName) && !listed.includes(lowerName)) kept.push(name, raw[at + 1] ?? '');
  }
  return kept;
}
