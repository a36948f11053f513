import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import { Seeder } from '../../../sidecar/discovery/seeder.ts';
import { LinkRefusedError } from '../../../sidecar/transport/greeting.ts';

const OWN = { instance: 'own', address: '10.0.0.1:7401' };
const SEED = '10.0.0.2:7401';
const HOUR_MS = 3_600_000;

const failure = (code) => Object.assign(new Error(code), { code });
const pass = (ms) => vi.advanceTimersByTimeAsync(ms);

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

/** No socket is opened. `answers` holds the instance, or the error, that each address or name gives. */
function worldOf(seeds, answers = {}) {
  const answer = async (seed, otherwise) => {
    const found = await (answers[seed] ?? failure(otherwise));
    if (found instanceof Error) throw found;
    return found;
  };
  const world = { seeds, answers, peers: [], dials: [], warnings: [] };
  const seeder = new Seeder({
    address: OWN.address,
    sources: [world],
    resolve: (name) => answer(name, 'ENOTFOUND'),
    log: { warn: (message) => world.warnings.push(message) },
    ring: {
      live: () => [...world.peers, OWN],
      async join(address) {
        world.dials.push(address);
        const instance = await answer(address, 'ECONNREFUSED');
        world.peers.push({ instance, address: `advertised by ${instance}` });
        return instance;
      },
    },
  });
  const onFirstRound = vi.fn();
  void seeder.start().then(onFirstRound);
  return Object.assign(world, { seeder, onFirstRound });
}

describe('the first round', () => {
  test('ends at once with no seed but this member, which is not dialled', async () => {
    const world = worldOf(['10.0.0.1']);
    await pass(0);
    expect(world.onFirstRound).toHaveBeenCalled();
    expect(world.dials).toEqual([]);
  });

  test('goes from a name to a join with no wait, and is not held up by a silent seed', async () => {
    const silent = new Promise(() => {});
    const world = worldOf(['10.0.0.3', 'ring'], { '10.0.0.3:7401': silent, ring: [SEED], [SEED]: 'peer' });
    await pass(0);
    expect(world.onFirstRound).toHaveBeenCalled();
    expect(world.seeder.whyAlone).toBeUndefined();
  });

  test('lasts until every seed has been tried', async () => {
    const slow = new Promise((resolve) => setTimeout(resolve, 700, failure('ETIMEDOUT')));
    const world = worldOf([SEED, '10.0.0.3'], { [SEED]: slow });
    await pass(699);
    expect(world.onFirstRound).not.toHaveBeenCalled();
    await pass(1);
    expect(world.onFirstRound).toHaveBeenCalled();
  });
});

describe('retrying', () => {
  test.each([
    [10, 50],
    [1000, 500],
    [HOUR_MS, 2500],
  ])('a seed that comes %i ms late is joined within %i ms', async (lateMs, withinMs) => {
    const world = worldOf([SEED]);
    await pass(lateMs);
    world.answers[SEED] = 'peer';
    await pass(withinMs);
    expect(world.peers).toHaveLength(1);
  });

  test('M2: a name that gave only this member for an hour is still asked', async () => {
    const world = worldOf(['ring'], { ring: [OWN.address], [SEED]: 'peer' });
    await pass(HOUR_MS);
    world.answers.ring = [OWN.address, SEED];
    await pass(1000);
    expect(world.dials).toEqual([SEED]);
  });

  test('a seed that is in the ring under another address is tried at once when that member has gone', async () => {
    const world = worldOf([SEED], { [SEED]: 'peer' });
    await pass(60_000);
    world.dials = [];
    world.peers = [];
    await pass(500);
    expect(world.dials).toHaveLength(1);
  });

  test('a member of a ring tries a dead seed about every 10 s, and merges with what appears there', async () => {
    const world = worldOf([SEED, '10.0.0.3'], { '10.0.0.3:7401': 'peer' });
    await pass(60_000);
    world.dials = [];
    await pass(100_000);
    expect(world.dials.filter((address) => address === SEED)).toHaveLength(10);
    world.answers[SEED] = 'other half';
    await pass(10_500);
    expect(world.peers.map(({ instance }) => instance)).toContain('other half');
  });

  test('a load balancer that once led back to this member is tried again, and is no fault', async () => {
    const world = worldOf([SEED], { [SEED]: new LinkRefusedError({ code: 'self', detail: '' }, 'us') });
    await pass(60_000);
    expect(world.warnings).toEqual([]);
    world.answers[SEED] = 'peer';
    await pass(10_500);
    expect(world.peers).toHaveLength(1);
  });

  test('M2: a load balancer that led into this ring is tried again, ever less often while its answer is the same', async () => {
    const world = worldOf([SEED], { [SEED]: 'neighbour' });
    await pass(1000);
    world.answers[SEED] = 'stranger';
    await pass(6000);
    expect(world.peers.map(({ instance }) => instance)).toEqual(['neighbour', 'stranger']);
    await pass(HOUR_MS);
    expect(world.dials.length).toBeLessThan(20);
  });

  test('a seed that refuses a member that has company is warned of, once', async () => {
    const refusal = new LinkRefusedError({ code: 'duplicate_name', detail: 'taken' }, 'peer');
    const world = worldOf([SEED], { [SEED]: 'neighbour', '10.0.0.3:7401': refusal });
    await pass(1000);
    world.seeds.push('10.0.0.3:7401');
    await pass(60_000);
    expect(world.warnings).toEqual([expect.stringContaining('seed 10.0.0.3:7401: duplicate_name')]);
  });

  test('the addresses of a name outlast a failure of DNS', async () => {
    const world = worldOf(['ring'], { ring: [SEED] });
    await pass(100);
    world.answers.ring = failure('ESERVFAIL');
    await pass(10_000);
    world.answers[SEED] = 'peer';
    await pass(2500);
    expect(world.peers).toHaveLength(1);
  });

  test('of a thousand silent seeds, 16 are dialled at once', async () => {
    const seeds = Array.from({ length: 1000 }, (_, index) => `10.0.0.2:${index + 1}`);
    const world = worldOf(seeds, Object.fromEntries(seeds.map((seed) => [seed, new Promise(() => {})])));
    await pass(10_000);
    expect(world.dials).toHaveLength(16);
  });

  test('ends when the seeder stops', async () => {
    const world = worldOf([SEED]);
    world.seeder.stop();
    await pass(10_000);
    expect(world.dials).toHaveLength(1);
  });
});

describe('being alone', () => {
  test('is not warned of when a seed starts a few seconds later', async () => {
    const world = worldOf([SEED, 'ring']);
    await pass(3000);
    expect(world.seeder.whyAlone).toBe(
      `seed ring: DNS has no address for it; seed ${SEED}: nothing listens there`,
    );
    world.answers[SEED] = 'peer';
    await pass(60_000);
    expect(world.warnings).toEqual([]);
  });

  test('is warned of once in each spell, however the absence changes', async () => {
    const world = worldOf([SEED]);
    await pass(5500);
    expect(world.warnings).toEqual([`this member is alone: seed ${SEED}: nothing listens there`]);
    world.answers[SEED] = failure('EHOSTUNREACH');
    await pass(60_000);
    world.answers[SEED] = 'peer';
    await pass(60_000);
    expect(world.warnings).toHaveLength(1);

    Object.assign(world, { peers: [] }).answers[SEED] = undefined;
    await pass(4000);
    expect(world.warnings).toHaveLength(1);
    await pass(60_000);
    expect(world.warnings).toHaveLength(2);
  });

  test.each([
    [failure('ERR_SSL_SSLV3_ALERT_HANDSHAKE_FAILURE'), 'it refused our key'],
    [failure('ERR_SSL_WRONG_VERSION_NUMBER'), 'what listens there is not a Ringside peer port'],
    [new LinkRefusedError({ code: 'overloaded', detail: 'full' }, 'peer'), 'overloaded: full'],
  ])('is warned of at once for a refusal, which comes before absent seeds: %s', async (refusal, reason) => {
    const world = worldOf(['10.0.0.3', '10.0.0.4', '10.0.0.5', SEED], { [SEED]: refusal });
    await pass(0);
    expect(world.warnings).toEqual([expect.stringContaining(`seed ${SEED}: ${reason}`)]);
    expect(world.seeder.whyAlone).toMatch(new RegExp(`^seed ${SEED}: ${reason}[^;]*(;[^;]+){2}$`));
  });
});
