/** Numbers are published at every member, and read over HTTP and NetworkTables. */
import { once } from 'node:events';
import { decodeMulti, encode } from '@msgpack/msgpack';
import { WebSocket } from 'ws';
import type { Circumstance } from '../checks/findings.ts';
import { Sequence } from '../checks/sequence.ts';
import type { Member } from '../ring/member.ts';
import { follow } from '../ring/stream.ts';
import { pick, type Round, type Workload } from '../round.ts';
import { until } from '../until.ts';

const INT = 2;
/** More than a member's log holds. */
const LOG_MESSAGES = 27_000;
/** What can cause a gap, of which NetworkTables cannot tell. */
const GAP_CAUSES: Circumstance[] = ['crash', 'split'];

/** A topic is named `ROUND/MEMBER-ID/PROTOCOL`, and has one publisher. */
interface Published {
  topic: string;
  member: Member;
  /** The last number that is known to be in its member's log. */
  last: number;
}

interface Reader {
  whyNotAt(published: Published): string | undefined;
  close(): unknown;
}

export const topics: Workload = {
  deeds: ['topic messages', 'resumed topic messages', 'NetworkTables values'],
  async run(round) {
    const [one, other] = round.number % 2 === 0 ? round.ring.steady : round.ring.steady.toReversed();
    const readers = await Promise.all([
      readEvents(round, 'topic messages', () => one, Infinity),
      readEvents(round, 'resumed topic messages', () => round.anyMember, 3000),
      readTables(round, other),
    ]);
    const all: Published[] = [];
    const publisher = (member: Member, protocol: string) =>
      all[all.push({ topic: `${round.number}/${member.id}/${protocol}`, member, last: 0 }) - 1];
    const [hangUp] = await Promise.all([
      publishTables(round, publisher(pick([one, other]), 'nt')),
      round.atEachMember((member) => publishHttp(round, publisher(member, 'http'))),
    ]);

    for (const published of all) {
      const { topic, member, last } = published;
      await until('subscribers have every message', () =>
        readers.map((each) => each.whyNotAt(published)).find(Boolean),
      );
      const path = `/v1/topics/${encodeURIComponent(topic)}`;
      // A crash loses what is unwritten.
      if (last > 0 && member.endedBy !== 'SIGKILL') {
        await until(`${topic} has the last value ${last}`, async () => {
          const found = await round.anyMember.get(path);
          return !(found.last?.value >= last) && found;
        });
      }
    }
    hangUp();
    await Promise.all(readers.map((reader) => reader.close()));
    for (const { topic } of all)
      await one.ask(`/v1/topics/${encodeURIComponent(topic)}`, { method: 'DELETE' });
  },
};

/** A member's log grows until it is full, which at the rate of a round would look like a leak for an hour. */
export async function fillLog(member: Member) {
  const { socket, tell } = await connectTables(member);
  const name = `0/${member.id}/nt`;
  tell('publish', { name, pubuid: 1, type: 'int', properties: {} });
  const values = Array.from({ length: LOG_MESSAGES }, (_, index) =>
    encode([1, Date.now() * 1000, INT, index + 1]),
  );
  socket.send(Buffer.concat(values));
  await until(`the log of ${member.id} is full`, async () => {
    const { last } = await member.get(`/v1/topics/${encodeURIComponent(name)}`);
    return last.value !== LOG_MESSAGES && last;
  });
  socket.close();
}

/** It stops at the first doubt, so that its numbers have no holes. */
async function publishHttp(round: Round, published: Published) {
  const { topic, member } = published;
  const path = `/v1/topics/${encodeURIComponent(topic)}?type=int&persistent=${member.place.index === 0}`;
  while ((await round.rest(200)) && !member.endedBy) {
    const { isOk, isMaybe } = await member.ask(path, { method: 'POST', body: String(published.last + 1) });
    if (isMaybe) return;
    if (isOk) published.last++;
  }
}

/** Resolves to what ends the connection. */
async function publishTables(round: Round, published: Published) {
  const { socket, tell } = await connectTables(published.member);
  tell('publish', { name: published.topic, pubuid: 1, type: 'int', properties: { retained: true } });
  while ((await round.rest(100)) && socket.readyState === WebSocket.OPEN)
    socket.send(encode([1, Date.now() * 1000, INT, ++published.last]));
  return () => socket.close();
}

function sequences(round: Round, reader: string, skipExcuses?: Circumstance[]) {
  const byTopic = new Map<string, Sequence>();
  /** Also for topics of which nothing has come yet. */
  const gaps: { reason: string; member: string | null }[] = [];
  const tell = (topic: string, { reason, member }: (typeof gaps)[number]) =>
    (member === null || topic.includes(`/${member}.`)) && byTopic.get(topic)!.gap(reason);
  return {
    of(topic: string): Sequence {
      if (!byTopic.has(topic)) {
        byTopic.set(topic, new Sequence(`${reader}, of ${topic},`, round.report, skipExcuses));
        for (const gap of gaps) tell(topic, gap);
      }
      return byTopic.get(topic)!;
    },
    gap(gap: (typeof gaps)[number]) {
      gaps.push(gap);
      for (const topic of byTopic.keys()) tell(topic, gap);
    },
  };
}

/** Subscribes, and resumes at `where()` whenever the stream ends, or has lasted `stayMs`. */
async function readEvents(round: Round, deed: string, where: () => Member, stayMs: number): Promise<Reader> {
  const read = sequences(round, `the reader of ${deed}`);
  const onEvent = (event: string, data) => {
    if (event === 'gap') read.gap(data);
    if (event !== 'message') return;
    read.of(data.name).got(data.value);
    round.did(deed);
  };
  let stream: Awaited<ReturnType<typeof follow>>;
  let isClosed = false;
  const subscribe = () =>
    until('a subscription is confirmed', async () => {
      stream = await follow(where(), `/v1/topics?prefix=${round.number}/`, onEvent, stream?.lastEventId);
    });
  await subscribe();
  // Without an id there is nothing to resume from.
  await until('a subscription has an id', () => !stream.lastEventId, 10);
  const resuming = (async () => {
    while (!isClosed) {
      const timer = Number.isFinite(stayMs) ? setTimeout(stream.close, stayMs) : undefined;
      await stream.ended;
      clearTimeout(timer);
      if (!isClosed) await subscribe();
    }
    await stream.close();
  })();
  return {
    whyNotAt: ({ topic, last }) => read.of(topic).whyNotAt(last),
    close() {
      isClosed = true;
      return Promise.all([stream.close(), resuming]);
    },
  };
}

async function readTables(round: Round, member: Member): Promise<Reader> {
  const read = sequences(round, `the NetworkTables client of ${member.id}`, GAP_CAUSES);
  const { socket, tell } = await connectTables(member);
  const names = new Map<number, string>();
  socket.on('message', (data: Buffer, isBinary) => {
    if (!isBinary) {
      for (const { method, params } of JSON.parse(String(data)))
        if (method === 'announce') names.set(params.id, params.name);
      return;
    }
    for (const [id, , , value] of decodeMulti(data) as Iterable<number[]>) {
      const topic = names.get(id)!;
      // The subscription is never confirmed, so it may begin with a last value.
      if (read.of(topic).last === 0) read.of(topic).last = value - 1;
      read.of(topic).got(value);
      round.did('NetworkTables values');
    }
  });
  tell('subscribe', { subuid: 1, topics: [`${round.number}/`], options: { all: true, prefix: true } });
  return {
    whyNotAt: ({ topic, last, member: { endedBy } }) =>
      endedBy === 'SIGKILL' ? undefined : read.of(topic).whyNotAt(last),
    close: () => socket.close(),
  };
}

/** Version 4.0, whose clients are not dropped for being slow to answer a ping. */
async function connectTables(member: Member) {
  const socket = new WebSocket(`${member.url.replace('http', 'ws')}/nt/soak`, [
    'networktables.first.wpi.edu',
  ]);
  await once(socket, 'open');
  socket.on('error', () => {});
  return {
    socket,
    tell: (method: string, params: object) => socket.send(JSON.stringify([{ method, params }])),
  };
}
