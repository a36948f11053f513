import { expect, test } from 'vitest';
import { withChecksum } from '../../../sidecar/disk/checksum.ts';
import { HEAD_KEY, decodeHead, keyOf } from '../../../sidecar/store/engines/data-file.ts';

/** Two nested lists, each of which claims 33 million items. */
const CLAIMS = Buffer.from('dd01ffffff'.repeat(2), 'hex');

test.each([
  ['a wrong checksum', CLAIMS],
  ['a right one', withChecksum(keyOf(HEAD_KEY), CLAIMS)],
])('a head of huge claims and %s is refused without allocating them', (_, stored) => {
  const peakKib = process.resourceUsage().maxRSS;
  expect(() => decodeHead(stored, { cluster: 'a', partitions: 1 }, 'store.mdb')).toThrow('is damaged');
  expect(process.resourceUsage().maxRSS - peakKib).toBeLessThan(100 * 1024);
});
