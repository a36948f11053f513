/** As JSON can hold it: bytes in hexadecimal, collections as lists, and null for undefined. */
export function plain(value) {
  if (value instanceof Uint8Array) return `0x${Buffer.from(value).toString('hex')}`;
  if (typeof value !== 'object' || value === null) return value ?? null;
  if (Symbol.iterator in value) return Array.from(value, plain);
  return Object.fromEntries(Object.entries(value).map(([key, each]) => [key, plain(each)]));
}

/** Where `now` has lost or changed a part of `pinned`. It may have more fields, and if `listsGrow` more items. */
export function differences(pinned, now, listsGrow = false, path = '$'): string[] {
  const changed = [`${path} was ${JSON.stringify(pinned)}, and is ${JSON.stringify(now)}`];
  if (typeof pinned !== 'object' || pinned === null) return pinned === (now ?? null) ? [] : changed;
  if (typeof now !== 'object' || now === null || Array.isArray(pinned) !== Array.isArray(now)) return changed;
  if (Array.isArray(pinned) && (listsGrow ? now.length < pinned.length : now.length !== pinned.length))
    return changed;
  return Object.entries(pinned).flatMap(([key, each]) =>
    differences(each, now[key], listsGrow, `${path}.${key}`),
  );
}
