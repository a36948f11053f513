/** Each fault strikes, and resolves when it has been undone. */
import { setTimeout as sleep } from 'node:timers/promises';
import { generateKeyring } from '../../sidecar/crypto/keyring.ts';
import type { Dice } from '../simulation/world/dice.ts';
import type { Member } from './ring/member.ts';
import type { Round } from './round.ts';
import { until } from './until.ts';

export type Fault = (round: Round, dice: Dice) => Promise<void>;

const ids = (members: Member[]) => members.map(({ id }) => id).join();

function shuffled<Item>(items: readonly Item[], dice: Dice): Item[] {
  return items
    .map((item) => ({ item, rank: dice.random() }))
    .sort((a, b) => a.rank - b.rank)
    .map(({ item }) => item);
}

/** Until `witness` has a table without them, which takes their death and then their eviction. */
function untilReplaced(absent: Member[], witness: Member) {
  return until(`the keys of ${ids(absent)} move`, async () => {
    const { members } = await witness.get('/v1/ring');
    return members.find((owner) => absent.some(({ name }) => name === owner.name));
  });
}

/** It comes back with its name and its data folder: at once, or after its keys have moved. */
const kill: Fault = async (round, dice) => {
  const { ring } = round;
  const victim = dice.pick(ring.mortal);
  ring.note(`kill ${victim.id}`);
  round.circumstances.add('crash');
  await ring.end(victim, 'SIGKILL');
  if (dice.chance(0.5)) await untilReplaced([victim], ring.steady[0]);
  await ring.add(victim.place, victim.name);
};

/** From too short to notice, to long enough to be declared dead and evicted. */
const pause: Fault = async (round, dice) => {
  const victim = dice.pick(round.ring.members);
  const pauseMs = round.isFirstOfKind ? 8000 : dice.scale(500, 12_000);
  round.ring.note(`pause ${victim.id} for ${Math.round(pauseMs)} ms`);
  round.circumstances.add('silence');
  victim.signal('SIGSTOP');
  await sleep(pauseMs);
  victim.signal('SIGCONT');
};

/** One or two members are cut off from the others, but not from their callers or the ledger. */
const partition: Fault = async (round, dice) => {
  const { ring } = round;
  const members = shuffled(ring.members, dice);
  const minority = members.splice(0, dice.pick([1, 2]));
  ring.note(`cut off ${ids(minority)}`);
  round.circumstances.add('silence');
  ring.network.split(minority.map(({ place }) => place));
  if (dice.chance(0.6) || round.isFirstOfKind) await untilReplaced(minority, members[0]);
  await sleep(dice.scale(500, 5000));
  ring.network.heal();
};

/** As a Deployment does it: a member with a new name comes, and when it is ready an old one goes. */
const rollout: Fault = async ({ ring }) => {
  for (const old of ring.mortal) {
    const { id } = await ring.add(ring.freePlace);
    ring.note(`${id} replaces ${old.id}`);
    await ring.end(old, 'SIGTERM');
  }
};

/** Add, promote, retire. */
const rotation: Fault = async ({ ring }) => {
  const [old, next] = [ring.keyring, generateKeyring()];
  const keys = [...old.keys, ...next.keys];
  for (const step of [{ ...old, keys }, { ...next, keys: keys.toReversed() }, next]) {
    const wanted = step.keys.map(({ id }) => id).join();
    ring.note(`the keys are ${wanted}`);
    ring.setKeyring(step);
    await until(`every member has the keys ${wanted}`, async () => {
      const whyNot = async (member: Member) => {
        const { isOk, json } = await member.ask('/v1/self');
        return !(isOk && json.encryption.keys.join() === wanted) && member.id;
      };
      return (await Promise.all(ring.members.map(whyNot))).find(Boolean);
    });
  }
};

export const FAULTS = { kill, pause, partition, rollout, rotation };
export type FaultName = keyof typeof FAULTS;

/**
 * What strikes in each round, for ever: every kind once, in a new order each time. After the first pass,
 * a rotation may run beside a pause or a partition.
 */
export function* schedule(dice: Dice): Generator<FaultName[]> {
  for (let pass = 0; ; pass++) {
    for (const name of shuffled(Object.keys(FAULTS) as FaultName[], dice)) {
      const isJoined = pass > 0 && (name === 'pause' || name === 'partition') && dice.chance(0.3);
      yield isJoined ? [name, 'rotation'] : [name];
    }
  }
}
