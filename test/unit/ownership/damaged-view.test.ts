import { expect, test } from 'vitest';
import { entryOf } from '../../../sidecar/ownership/core/exclusive/view.ts';
import { decodeView, encodeView } from '../../../sidecar/ownership/exclusive/view-codec.ts';
import { memberRecord } from '../../simulation/world/records.ts';

function viewOf(weight: number): Uint8Array {
  const seat = { ...entryOf(memberRecord({ weight }), { leaseMs: 5000, minMembers: 1 }), challenge: null };
  return encodeView({ id: 1, epoch: 1, seats: [seat, { ...seat, name: 'app-1' }] });
}

test('a view may have any weight that gossip may, and none whose sum would keep placement from ending', () => {
  expect(decodeView(viewOf(1e6)).seats).toHaveLength(2);
  expect(() => decodeView(viewOf(1e308))).toThrow('malformed');
});
