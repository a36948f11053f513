import { expect, test } from 'vitest';
import { MAX_REGISTER_BYTES } from '../../../sidecar/ledger/ledger.ts';
import { MAX_LEASE_MS } from '../../../sidecar/ownership/core/exclusive/protocol.ts';
import { MAX_SEATS, entryOf } from '../../../sidecar/ownership/core/exclusive/view.ts';
import { PartitionSet } from '../../../sidecar/ownership/core/partition-set.ts';
import { ReportCodec } from '../../../sidecar/ownership/exclusive/report-codec.ts';
import { decodeView, encodeView } from '../../../sidecar/ownership/exclusive/view-codec.ts';
import { specSchema } from '../../../sidecar/config/spec.ts';
import { memberRecord } from '../../simulation/world/records.ts';

const seatOf = (fields = {}) => ({
  ...entryOf(memberRecord(fields), { leaseMs: 5000, minMembers: 1 }),
  challenge: { id: 2 ** 52, isFinal: false },
});

test.each([
  ['{"format":2,"members":{}}', /format 2, and this release reads up to 1/],
  ['{"epoch":1,"seats":[]}', /malformed/],
  ['{"format":1,"epoch":1}', /malformed/],
  ['\u0000', /malformed/],
])('the view %j is refused', (stored, complaint) => {
  expect(() => decodeView(Buffer.from(stored))).toThrow(complaint);
});

test('a full view of the longest names fits its register', () => {
  const seat = seatOf({ name: 'n'.repeat(253), address: 'a'.repeat(300), zone: 'z'.repeat(63) });
  const view = { id: 2 ** 48, epoch: 2 ** 52, seats: Array.from({ length: MAX_SEATS }, () => seat) };
  expect(encodeView(view).length).toBeLessThan(MAX_REGISTER_BYTES);
});

test('no setting allows a lease that the wait on a new view does not outlast', () => {
  const allows = (leaseMs) => specSchema.safeParse({ ownership: { lease: `${leaseMs}ms` } }).success;
  expect([allows(MAX_LEASE_MS), allows(MAX_LEASE_MS + 1)]).toEqual([true, false]);
});

test('a report comes back as it was sent, unless it names a partition that does not exist', () => {
  const releasing = new PartitionSet(100, [0, 99]);
  const report = {
    instance: '0'.repeat(16),
    sequence: 1,
    epoch: 2 ** 52,
    releasing,
    isStarved: false,
    leasedFrom: { viewId: 2 ** 48, seats: 3 },
  };
  const bytes = new ReportCodec(100).encode({ type: 'answer', askedAtMs: 0.25, reports: [report] });
  const decoded = new ReportCodec(100).decode(bytes);
  expect(decoded).toEqual({ type: 'answer', askedAtMs: 0.25, reports: [report] });
  expect([...decoded.reports[0].releasing]).toEqual([0, 99]);
  expect(new ReportCodec(99).decode(bytes)).toBeUndefined();
});

test.each([{}, { writtenEpoch: 7 }])('a tell may or may not name an epoch that was written: %o', (fields) => {
  const codec = new ReportCodec(100);
  const message = { type: 'tell' as const, reports: [], ...fields };
  expect(codec.decode(codec.encode(message))).toEqual(message);
});
