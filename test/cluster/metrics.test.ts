import { expect, test } from 'vitest';
import { startCluster } from '../support/cluster.ts';
import { call } from '../support/http.ts';
import { isInstalled, promtoolComplaints } from '../support/promtool.ts';

test.skipIf(!isInstalled('promtool'))("promtool finds no fault in a working sidecar's metrics", async () => {
  const [member] = (await startCluster({ size: 2, apps: true })).members;
  await member.route('alice');
  await member.route('..');
  await member.call('/v1/self/drain', { method: 'POST' });

  const { text } = await call(member.metricsUrl, '/metrics');
  expect(text).toContain('ringside_requests_total{outcome="invalid_key"} 1');
  expect(promtoolComplaints(['check', 'metrics'], text)).toBe('');
  expect(promtoolComplaints(['check', 'metrics'], text.replaceAll('_requests_total', '_requests'))).toContain(
    'should have "_total" suffix',
  );
});
