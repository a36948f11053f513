/** Entries and counters. */
import { randomInt, randomUUID } from 'node:crypto';
import { scanAll } from '../../support/maps.ts';
import { claimOf } from '../checks/at-most-once.ts';
import { Counter } from '../checks/counter.ts';
import { Register } from '../checks/register.ts';
import type { Member } from '../ring/member.ts';
import { pick, type Round, type Workload } from '../round.ts';
import { until } from '../until.ts';

const CLIENTS = 4;
/** A round touches only some, so the others must outlast several faults. */
const KEYS_A_CLIENT = 50;
const TTL_MS = 1000;

export function entries(): Workload {
  const keysOf = (client: number) =>
    Array.from({ length: KEYS_A_CLIENT }, (_, index) => new Register(`key-${client}-${index}`));
  const byClient = Array.from({ length: CLIENTS }, (_, client) => keysOf(client));
  return {
    deeds: ['map writes', 'map reads'],
    async run(round) {
      await round.repeat(CLIENTS, 200, async (client) => {
        const written = pick(byClient[client]);
        await write(round, written);
        await read(round, randomInt(2) === 0 ? written : pick(byClient[client]));
      });
      await audit(round, byClient.flat());
    },
  };
}

async function write(round: Round, register: Register) {
  const kind = pick(['put', 'put', 'put', 'expiring', 'delete']);
  const value = kind === 'delete' ? null : randomUUID();
  const path = `/v1/maps/entries/${register.name}${kind === 'expiring' ? `?ttl=${TTL_MS}ms` : ''}`;
  const startMs = Date.now();
  const answer = await round.anyMember.ask(
    path,
    value ? { method: 'PUT', body: value } : { method: 'DELETE' },
  );
  register.wrote(
    value,
    claimOf(answer),
    kind === 'expiring' ? [startMs + TTL_MS, Date.now() + TTL_MS] : undefined,
  );
  if (answer.isOk) round.did('map writes');
}

async function read(round: Round, register: Register) {
  const startMs = Date.now();
  const { isOk, code, text } = await round.anyMember.ask(`/v1/maps/entries/${register.name}`);
  if (!isOk && code !== 'not_found') return;
  register.read(isOk ? text : null, round.report, startMs, Date.now());
  round.did('map reads');
}

/** After a split the later write wins, so a settled ring has the last write of every key. */
async function audit(round: Round, registers: Register[]) {
  await until('a scan gives the last writes', async () => {
    const startMs = Date.now();
    const items = await scanAll(round.anyMember, 'entries', 'limit=100');
    const values = new Map(items.map((item) => [item.key, String(Buffer.from(item.valueBase64, 'base64'))]));
    if (values.size < items.length) round.report('a scan gave a key twice', ['split']);
    const why = registers
      .map((each) => each.whyNot(values.get(each.name) ?? null, startMs, Date.now()))
      .find(Boolean);
    if (why) round.report(`in a scan, ${why}`, ['split']);
    return why;
  });
  for (const register of registers) register.settle();
}

/** Three ways to add one. Each resolves to the answer, and the value that it made. */
const STEPS = {
  async increments(round: Round, path: string) {
    const answer = await round.anyMember.ask(`${path}/increment`, { method: 'POST' });
    return { ...answer, value: answer.json?.value };
  },

  /** Each is sent twice, and counts once. */
  async 'idempotent increments'(round: Round, path: string) {
    const options = { method: 'POST', headers: { 'Idempotency-Key': randomUUID() } };
    const send = () => round.anyMember.ask(`${path}/increment`, options);
    const [first, second] = [await send(), await send()];
    if (first.isOk && second.isOk && first.json.value !== second.json.value)
      round.report(`one Idempotency-Key got ${first.text}, and then ${second.text}`, ['split']);
    const answer = [first, second].find(({ isOk }) => isOk) ?? (first.isMaybe ? first : second);
    return { ...answer, value: answer.json?.value };
  },

  async 'conditional writes'(round: Round, path: string) {
    const seen = await valueAt(round.anyMember, path).catch(() => undefined);
    if (!seen) return { isOk: false, isMaybe: false, value: 0 };
    const headers = seen.etag ? { 'If-Match': seen.etag } : { 'If-None-Match': '*' };
    const value = seen.value + 1;
    return { ...(await round.anyMember.ask(path, { method: 'PUT', headers, body: String(value) })), value };
  },
};

export const counters: Workload = {
  deeds: Object.keys(STEPS),
  async run(round) {
    const count = async ([deed, step]: [string, (typeof STEPS)['conditional writes']], index: number) => {
      const path = `/v1/maps/counters/${round.number}-${index}`;
      const counter = new Counter(`the counter of ${deed}`, round.report);
      await round.repeat(2, 300, async () => {
        const { isOk, isMaybe, value } = await step(round, path);
        if (isMaybe) counter.mayHaveStepped();
        if (!isOk) return;
        counter.stepped(value);
        round.did(deed);
      });
      await until(`${path} is read`, async () => counter.ended((await valueAt(round.anyMember, path)).value));
      await round.anyMember.ask(path, { method: 'DELETE' });
    };
    await Promise.all(Object.entries(STEPS).map(count));
  },
};

async function valueAt(member: Member, path: string) {
  const { isOk, code, text, headers } = await member.ask(path);
  if (!isOk && code !== 'not_found') throw new Error(text);
  return { value: isOk ? Number(text) : 0, etag: headers.etag };
}
