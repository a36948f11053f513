import { expect, onTestFinished, test, vi } from 'vitest';
import { randomInstance } from '../../../sidecar/crypto/sealer.ts';
import { frameOf } from '../../../sidecar/ledger/kubernetes/protocol.ts';
import { Links } from '../../../sidecar/transport/links.ts';
import { Topic } from '../../../sidecar/transport/topics.ts';
import { problem, put } from '../../support/ledger/calls.ts';
import { ledgerOf } from '../../support/ledger/open.ts';
import { eventually, keysOf, startPeer } from '../../support/links.ts';

test('outside Kubernetes the default ledger says how to configure another, and fills no log', async () => {
  const { links } = await startPeer('alone');
  const log = { warn: vi.fn() };
  const ledger = ledgerOf({}, { links, log });
  const advice = problem('ledger_unavailable', /backend: lmdb.*backend: etcd/);
  await expect(ledger.get('key')).rejects.toMatchObject(advice);
  await expect(put(ledger, 'key', '')).rejects.toMatchObject(advice);
  expect(log.warn).not.toHaveBeenCalled();
});

test("in a pod, the first call waits for the operator's link", async () => {
  const { links, address } = await startPeer('member');
  const read = ledgerOf({}, { links, hookToken: 'injected' }).get('key');
  await eventually(() => expect(links.listenerCount('open')).toBe(2));
  const self = {
    role: 'operator',
    name: 'operator',
    instance: randomInstance(),
    address: '',
    startedAtMs: 1,
    fixedSettings: {},
  };
  const operator = new Links({ self, keys: keysOf(), timeoutMs: 10_000 });
  onTestFinished(() => operator.close());
  operator.onStream(Topic.ledger, (stream) => stream.write(frameOf({ type: 'read' })));
  await operator.dial(address);
  expect(await read).toBeUndefined();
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
