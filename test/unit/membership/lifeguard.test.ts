import { describe, expect, test } from 'vitest';
import { LocalHealth } from '../../../sidecar/membership/core/local-health.ts';
import { suspicionTimeoutMs } from '../../../sidecar/membership/core/suspicions.ts';
import { gossipSettings } from '../../simulation/world/records.ts';
import { Driver, peer } from './driver.ts';

const accusation = (suspect, accuser) => ({
  member: peer(suspect, { state: 'suspect' }),
  accuser: peer(accuser).instance,
});
const deadline = (driver) => driver.alarms.find(({ timer }) => timer.type === 'suspicionDeadline');

/** Starts the core, and stops the clock just after its first probe has asked for helpers. */
function overdueProbe(driver) {
  driver.step('start');
  while (driver.sent('pingRequest').length === 0) driver.advance(10);
  return { ping: driver.sent('ping')[0], requests: driver.sent('pingRequest') };
}

describe('local health', () => {
  test('stays between 1 and its limit', () => {
    const health = new LocalHealth(3);
    const multipliers = ['improve', 'worsen', 'worsen', 'worsen', 'improve'].map((change) => {
      health[change]();
      return health.multiplier;
    });
    expect(multipliers).toEqual([1, 2, 3, 3, 2]);
  });

  test.each([
    ['worsens when a probe fails and no helper answers', 0, 2],
    ['holds when a probe fails and a helper sends a nack', 1, 1],
  ])('%s', (_claim, nacks, multiplier) => {
    const driver = new Driver(10);
    const { ping, requests } = overdueProbe(driver);
    for (const { to, packet } of requests.slice(0, nacks)) {
      driver.receive(parseInt(to.instance, 16), { type: 'nack', sequence: packet.message.sequence });
    }
    driver.advance(500);
    expect(driver.swim.table.get(ping.to.instance).state).toBe('suspect');
    expect(driver.swim.state.localHealth).toBe(multiplier);
  });

  test('worsens with each refutation, stretches the probe interval, and improves with each ack', () => {
    const driver = new Driver(10);
    for (const incarnation of [0, 1]) driver.hear(1, { member: peer(0, { state: 'suspect', incarnation }) });
    expect(driver.swim.state.localHealth).toBe(3);
    driver.step('start');
    while (driver.sent('ping').length === 0) driver.advance(10);
    const nextTick = driver.alarms.find(({ timer }) => timer.type === 'probeTick');
    expect(nextTick.dueMs - driver.nowMs).toBeCloseTo(3000, -2);
    driver.ack(driver.sent('ping')[0]);
    expect(driver.swim.state.localHealth).toBe(2);
  });

  test('worsens when the event loop lags', () => {
    const driver = new Driver(10);
    driver.step('start');
    driver.nowMs = 1200;
    driver.advance(0);
    expect(driver.swim.state.localHealth).toBe(2);
  });
});

describe('a suspicion', () => {
  const lan = gossipSettings();

  test('shortens with each confirmation, by less each time, down to its minimum', () => {
    const timeouts = [0, 1, 2, 3].map((confirmations) => suspicionTimeoutMs(lan, 10, confirmations));
    expect(timeouts.map(Math.round)).toEqual([24_000, 11_381, 4000, 4000]);
  });

  test('grows with the logarithm of the cluster, and waits for no confirmation where none can come', () => {
    expect([10, 100, 1000].map((size) => suspicionTimeoutMs(lan, size, 2))).toEqual([4000, 6000, 8000]);
    expect(suspicionTimeoutMs(lan, 3, 0)).toBe(4000);
  });

  test.each([
    ['one accuser heard three times', [2, 2, 2], 24_000],
    ['two accusers', [2, 3], 11_382],
    ['three accusers', [2, 3, 4], 4000],
  ])('by %s ends in death at its deadline', (_who, accusers, timeoutMs) => {
    const driver = new Driver(10);
    for (const accuser of accusers) driver.hear(1, accusation(5, accuser));
    driver.advance(timeoutMs - 1);
    expect(driver.stateOf(5)).toBe('suspect');
    driver.advance(1);
    expect(driver.stateOf(5)).toBe('dead');
  });

  test('ends with a refutation, and its alarm does not count against the next', () => {
    const driver = new Driver(10);
    driver.hear(1, accusation(5, 2));
    driver.advance(10_000);
    driver.hear(
      1,
      { member: peer(5, { incarnation: 1 }) },
      { member: peer(5, { incarnation: 1, state: 'suspect' }) },
    );
    driver.advance(20_000);
    expect(driver.stateOf(5)).toBe('suspect');
  });

  test('at the last incarnation that can be sent is not refuted with one that cannot', () => {
    const driver = new Driver(3);
    driver.hear(1, { member: peer(0, { state: 'suspect', incarnation: Number.MAX_SAFE_INTEGER }) });
    driver.step('update', { serving: false });
    expect(driver.swim.table.self.incarnation).toBe(1);
  });

  test('is decided by an alarm that rings a hair early', () => {
    const driver = new Driver(10);
    driver.hear(1, accusation(5, 2));
    driver.nowMs = deadline(driver).dueMs - 1e-9;
    driver.step('fire', deadline(driver));
    expect(driver.stateOf(5)).toBe('dead');
  });

  test('is not decided by an alarm that rings late, until waiting input has been read', () => {
    const driver = new Driver(10);
    driver.hear(1, accusation(5, 2));
    driver.nowMs = 30_000;
    driver.advance(99);
    expect(driver.stateOf(5)).toBe('suspect');
    driver.advance(1);
    expect(driver.stateOf(5)).toBe('dead');
  });

  test('is told to the suspect first, and again in every packet to it', () => {
    const driver = new Driver(10);
    const { ping } = overdueProbe(driver);
    driver.advance(500);
    expect(driver.sent('gossip')[0].to.instance).toBe(ping.to.instance);
    const [ack] = driver.receive(parseInt(ping.to.instance, 16), { type: 'ping', sequence: 1 });
    expect(ack.packet.rumors[0].member).toMatchObject({ instance: ping.to.instance, state: 'suspect' });
  });

  test('that nobody confirms is told to the suspect again before it ends', () => {
    const driver = new Driver(10);
    driver.hear(1, accusation(5, 2));
    driver.advance(20_500);
    driver.step('start');
    driver.effects = [];
    driver.advance(3400);
    const told = driver.sent('gossip').filter(({ to, packet }) => {
      return to.instance === peer(5).instance && packet.rumors.length === 1 && !packet.rumors[0].accuser;
    });
    expect(told.length).toBeGreaterThanOrEqual(2);
  });
});

describe('a helper', () => {
  const request = { type: 'pingRequest', sequence: 7, target: peer(2).instance };

  test("sends a nack before the asker's deadline, and still relays a late ack", () => {
    const driver = new Driver(4);
    const [ping] = driver.receive(1, request);
    driver.advance(400);
    expect(driver.sent('nack')).toMatchObject([{ to: peer(1), packet: { message: { sequence: 7 } } }]);
    driver.ack(ping);
    expect(driver.sent('relayedAck')).toMatchObject([{ to: peer(1), packet: { message: { sequence: 7 } } }]);
  });

  test('sends no nack after an ack', () => {
    const driver = new Driver(4);
    driver.ack(driver.receive(1, request)[0]);
    driver.advance(2000);
    expect([driver.sent('relayedAck').length, driver.sent('nack').length]).toEqual([1, 0]);
  });
});
