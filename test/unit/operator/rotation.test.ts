import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { readSpec } from '../../../operator/cluster/read-spec.ts';
import { planCluster } from '../../../operator/reconciler/plan.ts';
import { formatKeyring, generateKeyring } from '../../../sidecar/crypto/keyring.ts';
import { KEYRING, NOW_MS, aPod, healthy, metadata, patched, reporting, reports } from './objects.ts';

/** Three members, whose kubelets refresh their keyrings only when told to. */
class World {
  observed = healthy();
  nowMs = NOW_MS;
  held = [KEYRING, KEYRING, KEYRING];
  reasons: string[] = [];

  get keyring() {
    return JSON.parse(atob(this.observed.secret.data['keyring.json']));
  }

  get status() {
    return this.observed.cluster.status;
  }

  get stuck() {
    return this.status.conditions.find(({ type }) => type === 'RotationStuck');
  }

  /** Whether every member can open what every other sends. */
  get canTalk(): boolean {
    const sent = this.held.map(({ primary, keys }) => keys.find(({ id }) => id === primary).secret);
    return sent.every((secret) => this.held.every(({ keys }) => keys.some((key) => key.secret === secret)));
  }

  request(value: string) {
    this.observed.cluster.metadata.annotations = { 'ringside.dev/rotate': value };
  }

  encrypt(encryption: object, userKeyring?: object | string) {
    this.observed.cluster.spec = { encryption };
    this.observed.reading = readSpec(this.observed.cluster);
    const text = typeof userKeyring === 'object' ? formatKeyring(userKeyring) : userKeyring;
    this.observed.userSecret = text && { metadata: metadata('mine'), data: { 'keyring.json': btoa(text) } };
  }

  refresh(...members: number[]) {
    for (const member of members) this.held[member] = this.keyring;
  }

  reconcile(status: object = {}) {
    const { observed } = this;
    observed.reports = reports(
      ...this.held.map(({ primary, keys }) =>
        reporting({ primaryKey: primary, keys: keys.map(({ id }) => id), ...status }),
      ),
    );
    const plan = planCluster(observed, this.nowMs, generateKeyring());
    observed.lastKeys = plan.keys;
    for (const { verb, resource, object, operations, annotations, notices = [] } of plan.writes) {
      if (verb === 'annotate') object.metadata.annotations = annotations;
      else observed[resource.kind.toLowerCase()] = patched(object, operations);
      this.reasons.push(...notices.map(({ reason }) => reason).filter((reason) => reason.startsWith('Key')));
    }
    return plan;
  }

  /** Members refresh one at a time, until the operator rests. */
  settle() {
    for (let round = 0; round < 40; round++) {
      this.refresh(round % 3);
      expect(this.canTalk).toBe(true);
      this.reconcile();
    }
    expect(this.reconcile().writes).toEqual([]);
  }
}

const nudged = ({ writes }) =>
  writes.filter(({ verb }) => verb === 'annotate').map(({ object }) => object.metadata.name);

test('a request adds, promotes and retires, once', () => {
  const world = new World();
  world.request('1');
  world.settle();
  expect(world.reasons).toEqual(['KeyAdded', 'KeyPromoted', 'KeyRetired', 'KeyRotated']);
  expect(world.keyring.keys).toEqual([{ id: world.status.primaryKey, secret: expect.any(String) }]);
  expect(world.keyring.keys[0].secret).not.toBe(KEYRING.keys[0].secret);
  expect(world.status.rotation).toMatchObject({ step: 'Idle', completedRequest: '1', lagging: [] });
  world.request('');
  world.settle();
  expect(world.reasons).toHaveLength(4);
});

test('M10: however members lag and whatever is asked meanwhile, they can always talk, and the last request is met', () => {
  const action = fc.oneof(
    { weight: 6, arbitrary: fc.constant('reconcile') },
    { weight: 9, arbitrary: fc.constantFrom(0, 1, 2) },
    { weight: 1, arbitrary: fc.constantFrom('request', 'own', 'wait') },
  );
  fc.assert(
    fc.property(fc.array(action, { minLength: 40, maxLength: 120 }), (actions) => {
      const world = new World();
      for (const [index, step] of actions.entries()) {
        if (typeof step === 'number') world.refresh(step);
        else if (step === 'reconcile') world.reconcile();
        else if (step === 'wait') world.nowMs += 3_600_000;
        else if (step === 'own') world.encrypt({ secretName: 'mine' }, generateKeyring());
        else {
          world.encrypt({ rotateEvery: '1h' });
          world.request(String(index));
        }
        expect(world.canTalk).toBe(true);
      }
      world.encrypt({});
      world.request('last');
      world.settle();
      expect(world.status.rotation.completedRequest).toBe('last');
      expect(world.held.map(({ keys }) => keys.length)).toEqual([1, 1, 1]);
    }),
    { numRuns: 40 },
  );
});

test('the check that members can talk sees a key that was swapped in one step', () => {
  const world = new World();
  world.held[0] = generateKeyring();
  expect(world.canTalk).toBe(false);
});

test('a member that lags is named and nudged ever more rarely; no time makes the rotation go on without it', () => {
  const world = new World();
  world.request('1');
  world.reconcile();
  world.refresh(0, 2);
  const nudgedAtSeconds = [];
  for (let second = 0; second < 600; second++, world.nowMs += 1000) {
    for (const name of nudged(world.reconcile())) nudgedAtSeconds.push(`${name}${second}`);
    expect(world.stuck.status).toBe(second < 120 ? 'False' : 'True');
  }
  expect(nudgedAtSeconds).toEqual(['b0', 'b2', 'b5', 'b11', 'b23', 'b47', 'b95']);
  expect(world.status.rotation).toMatchObject({ step: 'Adding', laggingMembers: 1, lagging: ['b'] });
  expect(world.stuck.message).toContain('waits for b (its copy of the Secret is behind)');
  world.settle();
  expect(world.stuck.status).toBe('False');
});

test.for([
  ['that is starting', { ...aPod('d'), status: {} }, ['d']],
  ['that is stopping', aPod('d', { deletionTimestamp: '2030-01-01T00:00:00Z' }), []],
  ['that is newer than the step', aPod('d', { creationTimestamp: '2030-01-01T00:00:11Z' }), []],
  ['that may be older', aPod('d', { creationTimestamp: '2030-01-01T00:00:01Z' }), ['d']],
  ['with no node', { ...aPod('d'), spec: { initContainers: [{ name: 'ringside' }] }, status: {} }, []],
  ['with no sidecar', { ...aPod('d'), spec: { nodeName: 'node' } }, []],
  ['that has finished', { ...aPod('d'), status: { phase: 'Succeeded' } }, []],
])('a step waits for a silent pod %s only if it may serve with earlier keys', ([, pod, lagging]) => {
  const world = new World();
  world.observed.pods.push(pod);
  world.request('1');
  world.reconcile();
  world.refresh(0, 1, 2);
  world.reconcile();
  expect(world.status.rotation.lagging).toEqual(lagging);
  expect(world.reasons.includes('KeyPromoted')).toBe(lagging.length === 0);
});

test('K7: no step is taken while members know of one that a stale cache lacks', () => {
  const world = new World();
  world.request('1');
  world.reconcile();
  world.refresh(0, 1, 2);
  world.reconcile({ members: 4 });
  expect(world.keyring.primary).toBe(KEYRING.primary);
  expect(world.status.rotation.lagging).toEqual(['(unlisted)']);
});

test('a schedule counts from the last key, and the operator wakes for it', () => {
  const world = new World();
  world.encrypt({ rotateEvery: '90m' });
  world.settle();
  expect(world.status.rotation.nextTime).toBe('2030-01-01T01:30:00Z');
  world.nowMs += 89 * 60_000;
  expect(world.reconcile()).toMatchObject({ writes: [], recheckAfterMs: 60_000 });
  world.nowMs += 60_000;
  world.settle();
  expect(world.reasons).toHaveLength(4);
  expect(world.status.rotation.nextTime).toBe('2030-01-01T03:00:00Z');
});

describe("a user's own Secret", () => {
  const secrets = ({ keys }) => keys.map(({ secret }) => secret);

  test('is rotated to in safe steps, even when a new secret has the old id', () => {
    const world = new World();
    for (let change = 0; change < 3; change++) {
      const mine = { version: 1, primary: 'main', keys: [{ ...generateKeyring().keys[0], id: 'main' }] };
      world.encrypt({ secretName: 'mine' }, mine);
      world.settle();
      expect(world.held.map(secrets)).toEqual(Array(3).fill(secrets(mine)));
    }
    expect(world.reconcile().recheckAfterMs).toBe(10_000);
  });

  test.for([
    ['is missing', undefined, 'The Secret mine does not exist'],
    ['is damaged', '{"secret": "hunter2"', 'in the Secret mine is not JSON'],
  ])('that %s leaves a running ring alone, and keeps a new one from starting', ([, text, cause]) => {
    const world = new World();
    world.encrypt({ secretName: 'mine' }, text);
    world.settle();
    expect(world.keyring).toEqual(KEYRING);
    expect(world.stuck).toMatchObject({ status: 'True', message: expect.stringContaining(cause) });
    expect(JSON.stringify(world.status)).not.toContain('hunter2');

    const { writes } = planCluster(
      { ...world.observed, secret: undefined, lastKeys: undefined },
      NOW_MS,
      generateKeyring(),
    );
    expect(writes.map(({ resource }) => resource.kind)).toEqual(['Cluster']);
    expect(writes[0].operations[0].value.conditions[0]).toMatchObject({ reason: 'InvalidKeyring' });
  });
});
