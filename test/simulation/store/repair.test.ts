/** Each way of mending a copy, with the others out of the way. */
import { expect, test } from 'vitest';
import { keysOf } from '../../support/member.ts';
import { Fleet } from './fleet.ts';

/** Three members, of which `behind` has missed a write of `key` that `first` has a hint of. */
function withMissedWrite(options = {}, keys: string[] = []) {
  const fleet = new Fleet({ seed: 1, ...options });
  fleet.grow(3);
  const [first, second, behind] = fleet.replicasOf('key');
  for (let at = 0; at < keys.length; at += 1000)
    fleet.submit(
      first,
      keys.slice(at, at + 1000).map((key) => fleet.put(key, 'v')),
    );
  fleet.submit(first, [fleet.put('key', 'old')], { writeQuorum: 3 });
  behind.refuses = (kind, from) => kind === 'write' && from === first.sidecar.instance;
  expect(fleet.submit(first, [fleet.put('key', 'new')])).toMatchObject([{ status: 'done' }]);
  fleet.world.run(50);
  const valueBehind = () => behind.core.shelf.get(fleet.idOf('key'))?.value;
  expect(valueBehind()).toBe('old');
  return { fleet, first, second, behind, valueBehind };
}

test('a hint reaches a replica once it takes writes again', () => {
  const { fleet, first, behind, valueBehind } = withMissedWrite();
  behind.refuses = () => false;
  fleet.world.run(600);
  expect([valueBehind(), first.events.hinted, behind.events.copied]).toEqual(['new', 1, undefined]);
});

test('a replica that has missed more than hints hold is told to fetch it', () => {
  const { fleet, first, behind } = withMissedWrite();
  const keys = keysOf(30).map((key) => `{key}${key}`);
  fleet.submit(
    first,
    keys.map((key) => fleet.put(key, 'v'.repeat(100_000), { isEvictable: true })),
  );
  fleet.world.run(2000);
  expect(keys.filter((key) => !fleet.holdersOf(key).includes(behind))).toEqual([]);
});

test('a read finds the newer copy, and repairs the older', () => {
  const { fleet, behind, valueBehind } = withMissedWrite();
  expect(fleet.get(behind, 'key')).toMatchObject({ value: 'new' });
  expect([valueBehind(), behind.events.repaired]).toEqual(['new', 1]);
});

test('anti-entropy mends one difference among 20,000 entries for a few kilobytes, and then is one digest a round', () => {
  const { fleet, behind, valueBehind } = withMissedWrite({ partitions: 1024 }, keysOf(20_000));
  const sentBytes = () => Object.values(behind.traffic).reduce((sum, bytes) => sum + bytes);
  const before = sentBytes();
  fleet.world.run(11_000);
  expect([valueBehind(), behind.events.copied]).toEqual(['new', 1]);
  expect(sentBytes() - before).toBeLessThan(4000);
  const mended = sentBytes();
  fleet.world.run(60_000);
  expect(sentBytes() - mended).toBeLessThan(6 * 20);
});

test('a deletion or an expiry on one side of a split hides the value that the other side kept', () => {
  const fleet = new Fleet({ seed: 2 });
  const [away, ...rest] = fleet.grow(3);
  fleet.submit(away, [fleet.put('deleted', 'old'), fleet.put('expired', 'old')], { writeQuorum: 3 });
  const mend = fleet.cutOff(away);
  fleet.submit(rest[0], [
    { op: 'delete', id: fleet.idOf('deleted') },
    fleet.put('expired', 'new', { ttlMs: 1000 }),
  ]);
  expect(fleet.submit(away, [fleet.put('apart', 'kept')])).toMatchObject([{ status: 'done' }]);
  fleet.world.run(2000);
  mend();
  fleet.settle();
  expect(['deleted', 'expired', 'apart'].map((key) => fleet.holdersOf(key).length)).toEqual([0, 0, 3]);
  expect(away.warnings).toEqual([]);
});

test('a side with fewer than minMembers refuses reads and writes', () => {
  const fleet = new Fleet({ seed: 3, settings: { minMembers: 2 } });
  const [away, other] = fleet.grow(3);
  fleet.cutOff(away);
  const refusal = {
    status: 'refused',
    code: 'no_quorum',
    detail: expect.stringContaining('store.minMembers is 2'),
  };
  expect([...fleet.submit(away, [fleet.put('key', 'v')]), fleet.get(away, 'key')]).toMatchObject([
    refusal,
    refusal,
  ]);
  expect(fleet.submit(other, [fleet.put('key', 'v')])).toMatchObject([{ status: 'done' }]);
});

test('tombstones go after tombstoneTtl, and a member that returns later is reported', () => {
  const fleet = new Fleet({ seed: 4, settings: { tombstoneTtl: '20s' } });
  const [away, other] = fleet.grow(3);
  fleet.submit(other, [{ op: 'delete', id: fleet.idOf('key') }]);
  expect(other.core.usage.tombstones).toBe(1);
  const mend = fleet.cutOff(away);
  fleet.world.run(30_000);
  expect(other.core.usage).toMatchObject({ tombstones: 0, bytes: 0 });
  mend();
  fleet.settle();
  expect(other.warnings).toEqual([expect.stringMatching(/app-0 was away for \d+ s.*may come back/)]);
});
