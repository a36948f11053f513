import { beforeAll, expect, test } from 'vitest';
import { RING, createLoadedRing, restartRing, underLoad, type Tally } from './support/loaded-ring.ts';
import { pod } from './support/manifests.ts';
import { deploy, leader, operator } from './support/release.ts';
import { expectConverged, useNamespace } from './support/use-namespace.ts';

const RATE = 50;

const namespace = useNamespace();

beforeAll(async () => {
  await createLoadedRing(namespace, 5);
  await expectConverged(namespace, RING, 5);
});

function expectNothingLost(tally: Tally): void {
  expect(tally).toMatchObject({ failures: [], duplicates: 0, overlaps: [], delivered: tally.sent });
  expect(Math.min(tally.sent, tally.messages)).toBeGreaterThan(RATE);
}

test('R2: `kubectl rollout restart` under load, during `helm upgrade`, fails no request, repeats none, and splits no room', async () => {
  const upgrade = () => deploy('upgrade', '--set-string=podLabels.upgraded=yes');
  const tally = await underLoad(namespace, RATE, () => Promise.all([restartRing(namespace), upgrade()]));
  expectNothingLost(tally);
  expect(tally.moves, 'every room has moved').toBeGreaterThanOrEqual(30);
});

test('M10: two rotations under load, past a pod that lags and a change of leader, fail nothing; the old key is refused', async () => {
  const retired = await namespace.keyring(RING);
  const tally = await underLoad(namespace, RATE, async () => {
    const spec = { volumes: [{ name: 'missing', configMap: { name: 'missing' } }] };
    const container = { volumeMounts: [{ name: 'missing', mountPath: '/missing' }] };
    await namespace.apply(pod('unstarted', RING, { spec, container }));
    await namespace.kubectl('wait', 'pod/unstarted', '--for=condition=PodScheduled');
    const untilRotated = await namespace.requestRotation(RING);
    await expect
      .poll(async () => (await namespace.get('ring', RING)).status.rotation)
      .toMatchObject({ step: 'Adding', lagging: ['unstarted'] });
    await operator('delete', 'pod', await leader(), '--wait=false');
    await namespace.kubectl('delete', 'pod', 'unstarted', '--wait=false');
    await untilRotated();
    await namespace.rotate(RING);
  });
  expectNothingLost(tally);
  expect(tally.moves).toBe(0);
  const steps = ['KeyAdded', 'KeyPromoted', 'KeyRetired', 'KeyRotated'];
  await expect
    .poll(async () => (await namespace.events(RING)).filter((reason) => reason.startsWith('Key')))
    .toEqual([...steps, ...steps]);

  const { metadata } = await namespace.get('ring', RING);
  const flags = ['--keyring=/tmp/retired', `--cluster=${metadata.uid}`, `--seeds=ringside-${RING}`];
  const whyAlone = await namespace.evaluate(
    'driver',
    `require('node:fs').writeFileSync('/tmp/retired', ${JSON.stringify(retired)});
     const guest = require('node:child_process').spawn('ringside', ['sidecar', ...${JSON.stringify(flags)}]);
     for await (const line of require('node:readline').createInterface(guest.stdout)) if (line.includes('listening')) break;
     return (await fetch('http://127.0.0.1:7400/v1/self')).text().finally(() => guest.kill('SIGKILL'));`,
  );
  expect(whyAlone).toMatch(/keyring|our key/);
});

test('a node drain may take one member at a time', async () => {
  await expectConverged(namespace, RING, 5);
  await namespace.kubectl('wait', `pdb/ringside-${RING}`, '--for=jsonpath={.status.disruptionsAllowed}=1');
  const [first, second] = await namespace.pods(RING);
  await namespace.evict(first);
  await expect(namespace.evict(second)).rejects.toThrow('disruption budget');
});
