import { expect, test, vi } from 'vitest';
import { problem, put } from '../../support/ledger/calls.ts';
import { ledgerOf } from '../../support/ledger/open.ts';
import { startPeer } from '../../support/links.ts';

test('outside Kubernetes the default ledger says how to configure another, and fills no log', async () => {
  const { links } = await startPeer('alone');
  const log = { warn: vi.fn() };
  const ledger = ledgerOf({}, { links, log });
  const advice = problem('ledger_unavailable', /backend: lmdb.*backend: etcd/);
  await expect(ledger.get('key')).rejects.toMatchObject(advice);
  await expect(put(ledger, 'key', '')).rejects.toMatchObject(advice);
  expect(log.warn).not.toHaveBeenCalled();
});

test.for([
  { backend: 'etcd' },
  { backend: 'etcd', endpoints: [] },
  { endpoints: ['http://127.0.0.1:2379'] },
  { backend: 'etcd', endpoints: ['127.0.0.1:2379'] },
  { backend: 'etcd', endpoints: ['http://user:password@127.0.0.1:2379'] },
])('the configuration %j is refused', (ledger) => {
  expect(() => ledgerOf(ledger)).toThrow(/endpoints/);
});
