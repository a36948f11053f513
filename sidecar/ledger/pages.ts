import { MAX_PAGE_BYTES, type Page, type Register } from './ledger.ts';

/** The page that `sorted` begins with. It reads at most one register past the page. */
export function firstPage(sorted: Iterable<Register>, limit: number, revision: number): Page {
  const items: Register[] = [];
  let bytes = 0;
  for (const register of sorted) {
    if (items.length === limit || bytes > MAX_PAGE_BYTES) return { items, next: items.at(-1)?.key, revision };
    items.push(register);
    bytes += register.value.length;
  }
  return { items, next: undefined, revision };
}

/** The bytes from `start` up to, but not including, `end`: the keys with `prefix` that follow `after`. */
export function keyRange(root: string, prefix: string, after?: string): { start: Buffer; end: Buffer } {
  const first = Buffer.from(root + prefix);
  const following = after === undefined ? first : Buffer.from(`${root}${after}\0`);
  // UTF-8 has no byte 0xff.
  return {
    start: following.compare(first) > 0 ? following : first,
    end: Buffer.concat([first, Buffer.of(0xff)]),
  };
}
