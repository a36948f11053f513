/** The operator's limits, against its real classes. It cannot run whole without an API server. */
import { once } from 'node:events';
import { connect } from 'node:tls';
import { expect, onTestFinished, vi } from 'vitest';
import { Allowance, MAX_WAIT_MS } from '../../../operator/ledger/allowance.ts';
import { entryFor } from '../../../operator/ledger/entry.ts';
import { MAX_KEPT_CHANGES, MAX_KEPT_CHANGE_BYTES, Mirror } from '../../../operator/ledger/mirror.ts';
import { QUOTAS, QuotaRules } from '../../../operator/ledger/quotas.ts';
import { MAX_WATCHED_NAMESPACES, parseOperatorSettings } from '../../../operator/settings.ts';
import { MAX_CONNECTIONS } from '../../../operator/webhook/server.ts';
import { MAX_REGISTER_BYTES } from '../../../sidecar/ledger/ledger.ts';
import { problem } from '../../support/ledger/calls.ts';
import { head, openLine, openLines, testLimit } from '../../support/limits.ts';
import { keysOf } from '../../support/member.ts';
import { startWebhook } from './webhook.ts';

testLimit('operator.namespaces', 'one more is refused', () => {
  const parse = (count: number) => () => parseOperatorSettings({ watchNamespaces: keysOf(count).join() });
  expect(parse(MAX_WATCHED_NAMESPACES + 1)).toThrow(
    new RegExp(`--watch-namespaces .*at most ${MAX_WATCHED_NAMESPACES}`),
  );
  expect(parse(MAX_WATCHED_NAMESPACES)).not.toThrow(/--watch-namespaces/);
});

testLimit('operator.connections', 'one more closes, until another leaves', async () => {
  const { server, target } = await startWebhook();
  onTestFinished(() => void server.close());
  const url = `http://127.0.0.1:${target.port}`;
  const lines = await openLines(MAX_CONNECTIONS, url, () => '');
  const dropped = once(server, 'drop');
  await openLine(url).closed;
  await dropped;
  lines[0].socket.destroy();
  const ask = async () => String(await connect(target).end(head('GET /')).toArray().catch(String));
  await expect.poll(ask).toContain('404');
});

/** Uses a quota up, for one Cluster and then for all. Each `use` takes `step` of it. */
const usedUp =
  (name: string, code: string, use: (allowance: Allowance) => unknown, { step = 1, share = 1 } = {}) =>
  async () => {
    // No time passes, so no rate recovers.
    vi.useFakeTimers({ toFake: ['performance'] });
    onTestFinished(() => void vi.useRealTimers());
    const [rules, all] = [new QuotaRules(QUOTAS, { add() {} }), new Map()];
    const fill = async (count: number) => {
      const allowance = new Allowance(rules, all);
      const results = await Promise.allSettled(Array.from({ length: count }, async () => use(allowance)));
      return results.flatMap(({ reason }) => reason ?? []);
    };
    const { cluster, all: total, unit } = QUOTAS[name];
    const room = (cluster * share) / step;
    const refusals = await fill(room + 2);
    // A rate's last turn may fall either side of the end of the wait.
    expect(refusals.length).toBeGreaterThanOrEqual(1);
    expect(refusals.length).toBeLessThanOrEqual(3);
    expect(refusals[0]).toMatchObject(problem(code, new RegExp(`${cluster} ${unit} for a Cluster`)));
    const others = await Promise.all(
      Array.from({ length: Math.ceil(total / cluster) + 1 }, () => fill(room - 1)),
    );
    expect(others.flat().at(-1)).toMatchObject(
      problem(code, new RegExp(`${total} ${unit} for all Clusters`)),
    );
  };

const NOTHING = { entries: 0, bytes: 0 };
const space = (name: string, step: number) =>
  usedUp(
    name,
    'store_full',
    (allowance) =>
      allowance.reserve('lock', { ...NOTHING, [name]: step }, { cluster: NOTHING, all: NOTHING }),
    { step },
  );
const place = (name) => usedUp(name, 'overloaded', (allowance) => allowance.takePlace(name));
const rate = (name) =>
  usedUp(name, 'overloaded', (allowance) => allowance.awaitTurn(name), { share: 1 + MAX_WAIT_MS / 1000 });

testLimit('quotas.entries', 'more are refused', space('entries', 1));
testLimit('quotas.bytes', 'more are refused', space('bytes', MAX_REGISTER_BYTES));
testLimit('quotas.calls', 'more are refused', place('calls'));
testLimit('quotas.view_calls', 'more are refused', place('view_calls'));
testLimit('quotas.watches', 'more are refused', place('watches'));
testLimit('quotas.writes', 'more are refused', rate('writes'));
testLimit('quotas.reads', 'more are refused', rate('reads'));
testLimit('quotas.lists', 'more are refused', rate('lists'));
testLimit('quotas.view_writes', 'more are refused', rate('view_writes'));
testLimit('quotas.view_reads', 'more are refused', rate('view_reads'));

testLimit('quotas.changes', 'the oldest are forgotten, by their number or their size', async () => {
  const owner = { namespace: 'apps', name: 'ring', uid: 'uid' };
  const stopping = new AbortController();
  onTestFinished(() => stopping.abort());
  const keptOf = async (count: number, bytes: number) => {
    const entry = entryFor(owner, {
      key: 'k',
      value: new Uint8Array(bytes),
      expected: 'absent',
      writeId: 'w',
    });
    const kube = {
      list: async () => ({ items: [], resourceVersion: '1' }),
      async *watch() {
        for (let version = 2; version <= count + 1; version++) {
          const metadata = {
            ...entry.metadata,
            namespace: owner.namespace,
            resourceVersion: String(version),
          };
          yield { type: 'modified', item: { ...entry, metadata }, resourceVersion: String(version) };
        }
        await once(stopping.signal, 'abort');
      },
    };
    const mirror = new Mirror(kube, [], { warn() {} }, stopping.signal);
    const book = await mirror.until(owner, stopping.signal, (each) =>
      each.revision > count ? each : undefined,
    );
    expect(book.forgotten).toBe(book.revision - book.changes.length);
    return book.changes.length;
  };
  expect(await keptOf(MAX_KEPT_CHANGES + 1, 1)).toBe(MAX_KEPT_CHANGES);
  const fitting = MAX_KEPT_CHANGE_BYTES / MAX_REGISTER_BYTES;
  expect(await keptOf(fitting + 1, MAX_REGISTER_BYTES)).toBe(fitting - 1);
});
