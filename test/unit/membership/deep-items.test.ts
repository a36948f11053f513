import { expect, test } from 'vitest';
import { decodePacket, decodeSync, encodePacket, encodeSync } from '../../../sidecar/membership/codec.ts';
import { MAX_DEPTH } from '../../../sidecar/transport/nesting.ts';
import { peer } from './driver.ts';

test.each([
  [MAX_DEPTH - 4, 'kept'],
  [MAX_DEPTH - 3, 'dropped'],
])(
  "a later release's item %i deep goes from a table into a packet that decodes, and is %s",
  (depth, fate) => {
    const items = Buffer.from(`${'91'.repeat(1 + depth)}00`, 'hex');
    const table = { sentAtMs: 0, wantsReply: false, members: [peer(1, { later: { flags: 0, items } })] };
    const [member] = decodeSync(encodeSync(table)).members;
    const packet = { from: peer(2).instance, sentAtMs: 0, message: { type: 'gossip' }, rumors: [{ member }] };
    const [rumor] = decodePacket(encodePacket(packet)).rumors;
    expect(rumor.member.later ? 'kept' : 'dropped').toBe(fate);
  },
);
