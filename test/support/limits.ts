/** What the tests that go past the limits share. */
import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { connect, type Socket } from 'node:net';
import { join } from 'node:path';
import { afterEach, beforeAll, expect, onTestFinished, test, type TestFunction } from 'vitest';
import { agree, startCluster, useCluster, type Cluster } from './cluster.ts';
import type { Flags, Member } from './member.ts';

export const MIB = 2 ** 20;
const HEAP_CAP_MIB = 160;
const RESIDENT_CAP_MIB = 320;
/** Below the waits of a minute, so a refusal that comes only with one of those fails. */
const DEADLINE_MS = 55_000;

/** `id` is that of a row of scripts/limits. A unit test checks that every row has one of these. */
export function testLimit(id: string, claim: string, run: TestFunction) {
  test(`${id}: ${claim}`, { timeout: DEADLINE_MS }, (context) => {
    expect.hasAssertions();
    return run(context);
  });
}

export function capped(nodeOptions = '') {
  return { env: { NODE_OPTIONS: `--max-old-space-size=${HEAP_CAP_MIB} ${nodeOptions}` } };
}

/** A member with a ledger and a small heap. */
export function addCapped(cluster: Cluster, flags: Flags = {}, nodeOptions = ''): Promise<Member> {
  return cluster.add({ 'ledger-dir': join(cluster.folder, 'ledger'), ...flags }, capped(nodeOptions));
}

/** It has stayed within its memory, and still answers a lookup and, if it has an app, a routed request. */
export async function expectServing(member: Member) {
  expect(member.isRunning, member.stderr.slice(0, 2000)).toBe(true);
  const status = `/proc/${member.pid}/status`;
  if (existsSync(status)) {
    const peakMib = Number(/VmHWM:\s*(\d+)/.exec(readFileSync(status, 'utf8'))[1]) / 1024;
    expect(peakMib, 'peak resident MiB').toBeLessThan(RESIDENT_CAP_MIB);
  }
  await member.get('/v1/owner/alice');
  if (!member.app) return;
  member.app.handle = (request, response) => member.app.describe(request, response);
  expect((await member.route(await member.keyOf(member))).status).toBe(200);
}

/** One member with an app, for the tests of a file. It must be serving after each. */
export function useCappedMember(spec?: object): () => Member {
  const cluster = useCluster({ apps: true, spec });
  beforeAll(async () => agree([await addCapped(cluster)]));
  afterEach(() => expectServing(cluster.members[0]));
  return () => cluster.members[0];
}

/** Members for one test, which needs all of their memory. The first must be serving when it ends. */
export async function startCapped({ size = 1, apps = false, spec = {}, nodeOptions = '' } = {}) {
  const cluster = await startCluster({ apps, spec });
  for (let index = 0; index < size; index++) await addCapped(cluster, {}, nodeOptions);
  await agree(cluster.members);
  onTestFinished(() => expectServing(cluster.members[0]));
  return cluster.members;
}

/** The error has its status and code, and names the limit. */
export function expectRefusal(json: unknown, status: number, code: string, limit: number | string) {
  expect(json).toMatchObject({ status, code, detail: expect.stringContaining(String(limit)) });
}

/** A bare connection, which costs far less than a client's. */
export class Line {
  readonly socket: Socket;
  text = '';
  readonly closed: Promise<void>;
  /** The status of the first response, or 0 if it closes without one. */
  readonly status: Promise<number>;

  constructor(url: string, bytes: string | Buffer = '') {
    this.socket = connect(Number(new URL(url).port), '127.0.0.1').on('error', () => {});
    this.closed = new Promise((resolve) => this.socket.on('close', () => resolve()));
    this.socket.setEncoding('latin1').on('data', (text) => (this.text += text));
    this.status = this.until(/^HTTP\/1.1 \d{3}/).then(() => Number(this.text.slice(9, 12)));
    this.socket.write(bytes);
  }

  /** Resolves when what has come matches, or the connection closes. */
  until(pattern: RegExp): Promise<void> {
    return new Promise((resolve) => {
      const look = () => pattern.test(this.text) && (this.socket.off('data', look), resolve());
      this.socket.on('data', look);
      void this.closed.then(resolve);
      look();
    });
  }

  /** The body of a problem response. */
  async problem() {
    await this.until(/\r\n\r\n\{.*\}$/);
    return JSON.parse(this.text.split('\r\n\r\n').at(-1) || 'null');
  }

  /** Repeats `piece` until an answer begins or the connection closes, and at most a gigabyte. */
  async flood(piece: string | Buffer): Promise<this> {
    const { socket } = this;
    while (!this.text && !socket.destroyed && socket.bytesWritten < 1024 * MIB)
      await new Promise((resolve) => socket.write(piece, () => setImmediate(resolve)));
    return this;
  }
}

/** A request's head. `target` is a method and a path. */
export function head(target: string, headers: Record<string, string | number> = {}): string {
  const lines = Object.entries({ Host: 'localhost', ...headers }).map(
    ([name, value]) => `${name}: ${value}\r\n`,
  );
  return `${target} HTTP/1.1\r\n${lines.join('')}\r\n`;
}

export const CHUNKED = { 'Transfer-Encoding': 'chunked' };

export function chunk(bytes: number): string {
  return `${bytes.toString(16)}\r\n${' '.repeat(bytes)}\r\n`;
}

/** A connection that ends with the test. */
export function openLine(url: string, bytes?: string | Buffer): Line {
  const line = new Line(url, bytes);
  onTestFinished(() => void line.socket.destroy());
  return line;
}

/** Opens them a few at a time, since a connection that overflows the listener's queue waits a second. */
export async function openLines(
  count: number,
  url: string,
  bytesOf: (index: number) => string | Buffer,
  isOpen: (line: Line) => Promise<unknown> = ({ socket }) => once(socket, 'connect'),
): Promise<Line[]> {
  const lines: Line[] = [];
  onTestFinished(() => lines.forEach(({ socket }) => socket.destroy()));
  while (lines.length < count) {
    const batch = Array.from(
      { length: Math.min(128, count - lines.length) },
      (_, index) => new Line(url, bytesOf(lines.length + index)),
    );
    lines.push(...batch);
    await Promise.all(batch.map(isOpen));
  }
  return lines;
}

/** Opens `limit` streams, sees the next refused, and sees one that ends make room. */
export async function expectStreamLimit(
  member: Member,
  limit: number,
  headOf: (index: number) => string,
  status = 200,
) {
  const lines = await openLines(limit, member.url, headOf, (line) => line.status);
  expect(new Set(await Promise.all(lines.map((line) => line.status)))).toEqual(new Set([status]));
  expectRefusal(await openLine(member.url, headOf(limit)).problem(), 503, 'overloaded', limit);
  lines[0].socket.destroy();
  await expect.poll(() => openLine(member.url, headOf(0)).status).toBe(status);
}

/** Begins one call more than `limit`, none of which can finish, and returns the first answer. */
export async function firstRefusal(
  member: Member,
  limit: number,
  bytesOf: (index: number) => string | Buffer,
) {
  const lines = await openLines(limit + 1, member.url, bytesOf);
  const refused = await Promise.race(lines.map((line) => line.status.then(() => line)));
  return { lines, problem: await refused.problem() };
}
