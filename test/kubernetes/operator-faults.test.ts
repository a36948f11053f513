import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { ApiRelay } from './support/api-relay.ts';
import { cluster, workload } from './support/manifests.ts';
import { IS_ON_THE_NODE } from './support/node-network.ts';
import { startOperators, stopOperators } from './support/release.ts';
import { expectConverged, useNamespace } from './support/use-namespace.ts';

describe.runIf(IS_ON_THE_NODE)('an operator process', () => {
  const namespace = useNamespace();
  const relay = new ApiRelay();
  const disturbances = () =>
    Promise.all(
      ['ring-0', 'ring-1'].map((pod) =>
        namespace.sidecarMetric(
          pod,
          /placement_changes_total|drain_duration_seconds_count|datagrams_rejected_total/,
        ),
      ),
    );

  beforeAll(async () => {
    await namespace.apply(cluster('ring'));
    await namespace.apply(workload('StatefulSet', 'ring', 2));
    await expectConverged(namespace, 'ring', 2);
    await Promise.all([relay.open(), stopOperators()]);
  });
  afterAll(() => Promise.all([relay.close(), startOperators()]));

  /** Without the Lease of one that was killed, it need not wait for that to lapse. */
  async function startAfresh() {
    await namespace.kubectl('delete', 'lease', 'ringside-operator', '--ignore-not-found');
    const started = relay.startOperator(namespace.name);
    onTestFinished(() => started.end());
    return started;
  }

  test('that is killed at each step of a rotation leaves the next one to finish it', async () => {
    const before = await disturbances();
    const untilRotated = await namespace.requestRotation('ring');
    const steps = [];
    for (let death = 0; death < 3; death++) {
      const doomed = await startAfresh();
      relay.onAnswer = ({ method, url }, status) => {
        if (method === 'PATCH' && url.includes('/secrets/') && status === 200) void doomed.end();
      };
      await doomed.exited;
      steps.push(
        JSON.parse(atob((await namespace.get('secret', 'ringside-ring')).data['rotation.json'])).step,
      );
    }
    relay.onAnswer = () => {};
    expect(steps).toEqual(['Adding', 'Promoting', 'Retiring']);
    // This one waits for the Lease, as a second replica would.
    const heir = relay.startOperator(namespace.name);
    onTestFinished(() => heir.end());
    await untilRotated();
    expect(JSON.parse(await namespace.keyring('ring')).keys).toHaveLength(1);
    expect(await disturbances()).toEqual(before);
  });

  test('K7: sees a change within 60 s of each fault of the API server, and meanwhile disturbs no member', async () => {
    const before = await disturbances();
    const refusing = (status: number) => () => {
      let left = 12;
      const body = JSON.stringify({ kind: 'Status', code: status });
      relay.intercept = (_request, response) =>
        left-- > 0 && response.writeHead(status, status === 429 ? { 'Retry-After': '1' } : {}).end(body);
      relay.resetConnections();
    };
    const faults = {
      none: () => {},
      silence: () => relay.silenceConnections(),
      reset: () => relay.resetConnections(),
      410: refusing(410),
      429: refusing(429),
      500: refusing(500),
      token: () => (relay.changeToken(), relay.resetConnections()),
    };
    await startAfresh();
    for (const [index, name] of ['none', 'reset', '410', '429', '500', 'token', 'silence'].entries()) {
      faults[name]();
      const { metadata } = await namespace.apply(
        cluster('ring', { podDisruptionBudget: { maxUnavailable: index + 2 } }),
      );
      await expect
        .poll(async () => (await namespace.get('ring', 'ring')).status, { timeout: 60_000, message: name })
        .toMatchObject({ observedGeneration: metadata.generation, members: '2/2' });
    }
    expect(await disturbances()).toEqual(before);
  }, 300_000);
});
