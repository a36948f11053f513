/** Messages that arrive long after they were sent. */
import { expect, test } from 'vitest';
import { Driver, peer } from './driver.ts';

const OLD_NEWS = { sentAtMs: 0, members: [peer(8), peer(9)], wantsReply: false };

test('a late sync is dropped, and its sender is asked afresh if it answers', () => {
  const driver = new Driver(3);
  driver.advance(100_000);
  const effects = driver.step('receiveSync', OLD_NEWS, peer(1));
  expect(driver.stateOf(9)).toBeUndefined();
  const answer = driver.ack(effects.find(({ type }) => type === 'send'));
  expect(answer).toContainEqual(expect.objectContaining({ type: 'sync', to: peer(1) }));
});

test.each([
  [10, 'alive'],
  [100_000, undefined],
])("a stranger's first sync, %i ms after its greeting, leaves its members %s", (afterMs, state) => {
  const driver = new Driver(1);
  driver.step('vet', peer(8));
  driver.advance(afterMs);
  driver.step('receiveSync', { ...OLD_NEWS, sentAtMs: 5_000_000 }, peer(8));
  expect(driver.stateOf(9)).toBe(state);
});

test('a late sync from a member that left and was forgotten does not bring it back', () => {
  const driver = new Driver(2);
  driver.step('start');
  driver.hear(1, { member: peer(1, { state: 'left', incarnation: 1 }) });
  driver.advance(310_000);
  driver.step('receiveSync', { ...OLD_NEWS, members: [peer(1)] }, peer(1));
  expect(driver.stateOf(1)).toBeUndefined();
});

test.each([
  ['its successor condemns it, if it is silent for a moment', 1, 'dead'],
  ['its predecessor, delayed, does not', -1, 'alive'],
])("at a member's address, the greeting of %s", (_claim, laterMs, state) => {
  const driver = new Driver(3);
  const { name, address, startedAtMs } = peer(1);
  driver.step('vet', peer(9, { name, address, startedAtMs: startedAtMs + laterMs }));
  driver.advance(101);
  expect(driver.stateOf(1)).toBe(state);
});

test("a newcomer that has copied a member's name and address is refused when the member answers", () => {
  const driver = new Driver(3);
  const { name, address, startedAtMs } = peer(1);
  driver.step('vet', peer(9, { name, address, startedAtMs: startedAtMs + 1 }));
  driver.ack(driver.sent('ping').at(-1));
  driver.advance(101);
  expect(driver.stateOf(1)).toBe('alive');
});
