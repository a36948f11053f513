import { expect, test } from 'vitest';
import { Handoff } from '../../../sidecar/ownership/core/handoff.ts';
import { Ring } from '../../../sidecar/placement/ring.ts';
import { memberRecord } from '../../simulation/world/records.ts';

const SETTLED_MS = 60_000;

/** Cores that share one partition. Messages wait until a test delivers them. `a` owns it at first. */
function stage(...names: string[]) {
  const records = new Map(names.map((name) => [name, memberRecord({ name, instance: name })]));
  const recordOf = (instance) => records.get(instance);
  const cores = new Map(
    names.map((instance) => [
      instance,
      new Handoff({ instance, partitions: 1, timeoutMs: 10_000, recordOf }),
    ]),
  );
  const scene = {
    nowMs: 0,
    records,
    mail: [],
    notices: [],
    step(name: string, act: (core: Handoff) => any) {
      for (const effect of act(cores.get(name))) {
        if (effect.type === 'send')
          scene.mail.push({ from: name, to: effect.to.instance, message: effect.message });
        if (effect.type === 'notify') scene.notices.push(`${name} ${effect.notice.type}`);
      }
    },
    /** `name` comes to hold that `owner` should own the partition. */
    sees(name: string, owner: string) {
      scene.step(name, (core) =>
        core.follow(new Ring('default', [recordOf(owner)], 1), [...records.values()], scene.nowMs),
      );
    },
    deliver(letters = scene.mail) {
      for (let letter; (letter = letters.shift());) {
        const { from, to, message } = letter;
        if (records.has(to))
          scene.step(to, (core) => core.receive({ instance: from, address: '' }, message, scene.nowMs));
      }
    },
    states: () => [...cores.values()].map((core) => core.stateOf(0)),
  };
  for (const name of names) scene.sees(name, 'a');
  scene.deliver();
  scene.nowMs = SETTLED_MS;
  scene.notices.length = 0;
  return scene;
}

test('a new owner follows a lead to a holder that it never saw in any table', () => {
  const scene = stage('a', 'b', 'c');
  scene.sees('a', 'b');
  scene.sees('b', 'b');
  scene.deliver();
  scene.sees('a', 'c');
  scene.sees('c', 'c');
  scene.deliver();
  expect(scene.states()).toEqual(['elsewhere', 'owned', 'acquiring']);
  scene.sees('b', 'c');
  scene.deliver();
  expect(scene.notices).toEqual([
    'a releasing',
    'a released',
    'b acquired',
    'b releasing',
    'b released',
    'c acquired',
  ]);
});

test('a grant that comes late does not answer a newer claim', () => {
  const scene = stage('a', 'b');
  scene.sees('a', 'b');
  scene.sees('b', 'b');
  scene.deliver(scene.mail.splice(0));
  const lateGrant = scene.mail.splice(0);
  scene.sees('b', 'a');
  scene.sees('a', 'a');
  scene.deliver();
  scene.sees('b', 'b');
  scene.deliver(lateGrant);
  expect(scene.states()).toEqual(['owned', 'acquiring']);
});

test('a lead to an instance that nobody has heard of is waited for briefly, not until the deadline', () => {
  const scene = stage('a', 'b', 'c');
  scene.sees('a', 'b');
  scene.sees('c', 'c');
  scene.deliver(scene.mail.splice(0));
  scene.records.delete('b');
  scene.deliver();
  expect(scene.states()[2]).toBe('acquiring');
  scene.step('c', (core) => core.wake(SETTLED_MS + 1000));
  expect(scene.states()[2]).toBe('owned');
});

test('a member that was declared dead drops what it held, and waits for its stand-in to release', () => {
  const scene = stage('a', 'b');
  const alive = scene.records.get('a');
  scene.records.set('a', { ...alive, state: 'dead' });
  scene.sees('b', 'b');
  scene.records.set('a', alive);
  scene.step('a', (core) => core.forfeit('declared_dead', scene.nowMs));
  scene.deliver();
  expect(scene.states()).toEqual(['acquiring', 'owned']);
  scene.sees('b', 'a');
  scene.deliver();
  expect(scene.notices).toEqual(['b acquired', 'a lost', 'b releasing', 'b released', 'a acquired']);
});
