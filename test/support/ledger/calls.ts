import { randomUUID } from 'node:crypto';
import { expect, onTestFinished } from 'vitest';
import type { Ledger, LedgerChange } from '../../../sidecar/ledger/ledger.ts';

export const bytes = (text: string) => new TextEncoder().encode(text);
export const textOf = (register?: { value: Uint8Array }) =>
  register && new TextDecoder().decode(register.value);

export function put(
  ledger: Ledger,
  key: string,
  value: string | Uint8Array,
  expected: number | 'absent' = 'absent',
  options?,
) {
  const body = typeof value === 'string' ? bytes(value) : value;
  return ledger.put({ key, value: body, expected, writeId: randomUUID() }, options);
}

/** The version of a write that must succeed. */
export async function done(write: Promise<object>): Promise<number> {
  const result = await write;
  expect(result).toEqual({ outcome: 'done', version: expect.any(Number) });
  return result.version;
}

/** Fills with a watch's changes, and then what it threw, until the test ends. */
export function follow(ledger: Ledger, prefix: string, since: number): (LedgerChange | Error)[] {
  const changes: (LedgerChange | Error)[] = [];
  const ending = new AbortController();
  const following = (async () => {
    for await (const change of ledger.watch(prefix, since, ending.signal)) changes.push(change);
  })().catch((error) => void changes.push(error));
  onTestFinished(() => {
    ending.abort();
    return following;
  });
  return changes;
}

export const problem = (code: string, detail: RegExp = /./) => ({
  code,
  message: expect.stringMatching(detail),
});
