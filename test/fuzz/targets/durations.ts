/** Durations, and the other short texts that people type. */
import { ok } from 'node:assert';
import { formatAddress, parseAddress } from '../../../sidecar/config/address.ts';
import { duration, parseDuration } from '../../../sidecar/config/duration.ts';
import { etagOf, matches, parseTags } from '../../../sidecar/config/entity-tags.ts';
import { parseSeeds } from '../../../sidecar/discovery/seed-file.ts';
import { Problem } from '../../../sidecar/errors/problem.ts';
import { UserError } from '../../../sidecar/errors/user-error.ts';
import { spanOf } from '../../../sidecar/services/blobs/range.ts';
import { Glob } from '../../../sidecar/services/maps/glob.ts';
import { formatPosition, formatTime, parseCursor } from '../../../sidecar/services/topics/core/cursor.ts';
import { roundTrip, same, unless, type Target } from '../target.ts';

export const files = /^sidecar\/(config\/(duration|address|entity-tags)|.*\/(range|glob|cursor))\.ts/;

const setting = duration('1ms', '24h');
const UNIT_MS = { ms: 1, s: 1e3, m: 6e4, h: 36e5 };

/** By the definition: a pattern matches if some way of cutting the key does. For `*`, `?` and plain characters. */
function matchesSlowly(pattern: string, key: string): boolean {
  const characters = Array.from(key);
  let reached = [true, ...characters.map(() => false)];
  for (const step of pattern) {
    const first = reached.indexOf(true);
    reached = reached.map((_, at, before) =>
      step === '*'
        ? first >= 0 && at >= first
        : at > 0 && before[at - 1] && ['?', characters[at - 1]].includes(step),
    );
  }
  return reached.at(-1);
}

export const parsers: Target['parsers'] = {
  duration: {
    seeds: ['250ms', '1.5s', '1h30m', '1h2m3s4ms'],
    check(bytes) {
      const text = bytes.toString();
      const ms = parseDuration(text);
      const { data } = setting.safeParse(text);
      if (data !== undefined) ok(data === ms && ms >= 1 && ms <= 864e5, 'a setting is out of its range');
      if (ms === undefined) return false;
      const parts = text.split(/(?<=[a-z])(?=\d)/);
      const sum = parts.reduce(
        (total, part) => total + parseFloat(part) * UNIT_MS[part.replace(/^[\d.]+/, '')],
        0,
      );
      ok(Number.isFinite(ms) && ms === sum, 'it is not the sum of its parts');
      return true;
    },
  },
  address: roundTrip(
    (bytes) => parseAddress(bytes.toString(), 7401),
    formatAddress,
    ['10.0.0.1', 'fe80::1%eth0', '::ffff:1.2.3.4', 'a-0.b.svc.'].map((host) => ({ host, port: 7401 })),
    ({ host, port }) => ok(/^[!-~]+$/.test(host) && port >= 1 && port <= 65_535, 'it cannot be dialled'),
  ),
  seeds: roundTrip(
    (bytes) => unless(UserError, () => parseSeeds(bytes.toString(), 'seeds')),
    (seeds) => `# seeds\r\n${seeds.join(',\n')}`,
    [['a', 'b:1', '[::1]:2']],
  ),
  tags: roundTrip(
    (bytes) => unless(Problem, () => parseTags('If-None-Match', bytes.toString('latin1'))),
    (tags) => Buffer.from(tags === '*' ? tags : tags.map((tag) => `W/${etagOf(tag)}`).join(', '), 'latin1'),
    ['*', ['1', '42']],
    (tags) => ok(!matches(tags, undefined), 'it matches what does not exist'),
  ),
  range: {
    seeds: ['bytes=0-9', 'bytes=5-', 'bytes=-5'],
    check(bytes) {
      const spans = [0, 1, 100, 2 ** 40].map((size) => {
        const span = spanOf(bytes.toString('latin1'), size);
        if (typeof span === 'string') return false;
        const { start, end } = span;
        ok(Number.isInteger(start + end) && start >= 0 && start < end && end <= size, 'it leaves the blob');
        return true;
      });
      return spans.includes(true);
    },
  },
  // A pattern, and on the next line a key.
  glob: {
    seeds: ['user:*\nuser:1', 'h?l*o\nh😀llo', '[a-cx]*[^0-9]\nbz', 'a\\*[\\]]\na*]'],
    check(bytes) {
      const [pattern, line = ''] = bytes.toString().split('\n');
      const key = line.slice(0, 1024).toWellFormed();
      const glob = unless(Problem, () => new Glob(pattern));
      if (!glob) return false;
      const isMatch = glob.matches(key);
      ok(!isMatch || key.startsWith(glob.prefix), 'a match lacks the prefix');
      if (!/[[\\]/.test(pattern))
        same(isMatch, matchesSlowly(pattern, key), 'it differs from the definition');
      return true;
    },
  },
  cursor: roundTrip(
    (bytes) => parseCursor(bytes.toString()),
    ({ atMs, positions }) =>
      formatTime(atMs) +
      Array.from(positions, ([key, at]) => formatPosition(key, at.sequence, at.isClosed)).join(''),
    [{ atMs: 1_800_000_000_000, positions: new Map([['0123456789', { sequence: 99, isClosed: true }]]) }],
  ),
};
