/** `Range` (RFC 9110 §14). */

/** `end` is not part of it. */
export interface Span {
  start: number;
  end: number;
}

const ONE_RANGE = /^bytes=\s*(\d*)-(\d*)\s*$/i;

/** Another unit, several ranges and a malformed one all get the whole, as the RFC allows. */
export function spanOf(range: string | undefined, size: number): Span | 'whole' | 'unsatisfiable' {
  const [, first = '', last = ''] = ONE_RANGE.exec(range ?? '') ?? [];
  if (first === '') {
    if (last === '') return 'whole';
    if (Number(last) === 0) return 'unsatisfiable';
    // No Content-Range can describe the end of an empty blob.
    return size === 0 ? 'whole' : { start: Math.max(0, size - Number(last)), end: size };
  }
  const [start, end] = [Number(first), last === '' ? Infinity : Number(last) + 1];
  if (start >= size) return 'unsatisfiable';
  return end <= start ? 'whole' : { start, end: Math.min(size, end) };
}
