/** The proof of an increment that had a token: an entry of its own, whose value is what was answered. */
import type { LiveEntry } from './entry.ts';
import { receiptIdOf, type Id } from './id.ts';
import { refused, type Content, type Done, type Operation, type Outcome } from './operation.ts';

export function receiptIdFor(operation: Operation): Id | undefined {
  if (operation.op !== 'increment' || operation.token === undefined) return undefined;
  return receiptIdOf(operation.id, operation.token);
}

export function receiptOf(by: number, { value, version, expiresAtMs }: Done, untilMs: number): Content {
  return {
    value: [by, value, version, expiresAtMs].join(),
    type: '',
    expiresAtMs: untilMs,
    isEvictable: false,
  };
}

/** The first answer again. */
export function replay(by: number, receipt: LiveEntry): Outcome {
  const [firstBy, value, version, expiresAtMs] = receipt.value.split(',');
  if (Number(firstBy) !== by)
    return refused('conflict', `This Idempotency-Key was used for an increment by ${firstBy}, not by ${by}.`);
  const stamp = { version: Number(version), expiresAtMs: Number(expiresAtMs) };
  return { status: 'done', isApplied: true, value, type: '', ...stamp };
}
