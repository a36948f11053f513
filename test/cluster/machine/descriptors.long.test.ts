import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { agree, startCluster } from '../../support/cluster.ts';
import type { Member } from '../../support/member.ts';

const hasPrlimit = spawnSync('prlimit', ['--version']).status === 0;
const LIMIT = 128;
const PROBES = 'gossip_events_total{event="probe_';
const limitedTo = (count: number) => ({ prefix: ['prlimit', `--nofile=${count}`] });
const said = (member: Member, words: string) => member.logs.filter(({ msg }) => msg.includes(words));

/** How often its main thread has waited. A thread that spins never does. */
const sleepsOf = ({ pid }: Member) =>
  Number(/^voluntary_ctxt_switches:\s+(\d+)/m.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]);

test.skipIf(!hasPrlimit)(
  'a member with too few descriptors to start says so, and a few more are enough',
  async () => {
    const cluster = await startCluster();
    await expect(cluster.add({}, limitedTo(80))).rejects.toThrow(
      /exited with 1: ringside: this process is out of file descriptors \(EMFILE\); raise its limit/,
    );
    await cluster.add({}, limitedTo(100));
  },
);

test.skipIf(!hasPrlimit)(
  'a member that runs out of descriptors says so, accuses nobody, and serves again afterwards',
  async () => {
    const cluster = await startCluster({ apps: true });
    const ledger = { 'ledger-dir': cluster.folder };
    const healthy = await cluster.add(ledger);
    const flags = { 'data-dir': `${cluster.folder}/starved`, ...ledger };
    const starved = await cluster.add(flags, limitedTo(LIMIT));
    await agree(cluster.members);
    const key = await healthy.keyOf(starved);

    const open = () => connect(Number(starved.flags['api-port']), '127.0.0.1').on('error', () => {});
    const ask = (method: string, path: string) => {
      const socket = open().setEncoding('utf8');
      let text = '';
      socket.on('data', (chunk) => (text += chunk));
      return {
        socket,
        send: () =>
          socket.write(`${method} ${path} HTTP/1.1\r\nHost: localhost\r\nContent-Length: 0\r\n\r\n`),
        statusLine: () => text.split('\r\n')[0],
      };
    };
    // Each is the first use of a part that is loaded on demand. Their connections come before the flood.
    const calls = [
      ask('PUT', '/v1/maps/m/k'),
      ask('PUT', '/v1/records/k'),
      ask('POST', '/v1/locks/k'),
      ask('POST', '/v1/blobs'),
      ask('GET', '/'),
    ];
    const flood = Array.from({ length: 2 * LIMIT }, () => open().resume());
    // Whatever the member closes is taken again, as by callers that retry.
    const refill = setInterval(
      () => flood.length < 20 * LIMIT && flood.push(open().resume(), open().resume()),
      20,
    );
    const endFlood = () => {
      clearInterval(refill);
      for (const socket of flood) socket.destroy();
    };
    onTestFinished(() => {
      endFlood();
      for (const { socket } of calls) socket.destroy();
    });
    await expect.poll(() => said(starved, 'out of file descriptors (EMFILE)')).toHaveLength(1);
    for (const call of calls) call.send();
    await healthy.call('/v1/messages', {
      method: 'POST',
      body: 'hello',
      headers: { 'Ringside-Timeout': '200ms' },
    });

    // It cannot dial a newcomer or take its link, for as long as several probes take.
    const newcomer = await cluster.add({ seeds: healthy.address, ...ledger });
    const sleeps = sleepsOf(starved);
    const probes = await healthy.metric(PROBES);
    await expect.poll(() => healthy.metric(PROBES)).toBeGreaterThan(probes + 4);
    expect(sleepsOf(starved)).toBeGreaterThan(sleeps + 10);
    expect(starved.logs.filter(({ state }) => state === 'suspect')).toEqual([]);
    expect(said(starved, 'has file descriptors again')).toEqual([]);

    endFlood();
    await expect.poll(() => said(starved, 'has file descriptors again')).toHaveLength(1);
    await expect
      .poll(() => calls.map((call) => call.statusLine()))
      .toEqual(calls.map(() => expect.stringMatching(/^HTTP/)));
    await agree(cluster.members);
    await expect.poll(async () => (await newcomer.route(key)).status).toBe(200);
    for (const path of ['/v1/maps/m/k', '/v1/records/k'])
      expect((await starved.call(path, { method: 'PUT', body: 'v' })).status).toBeLessThan(300);
    expect((await starved.call('/v1/locks/other', { method: 'POST' })).status).toBeLessThan(300);
    for (const member of cluster.members)
      expect(member.logs.filter(({ state }) => state === 'dead')).toEqual([]);
    expect(said(starved, 'seems blocked')).toEqual([]);
  },
);
