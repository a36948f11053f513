import { beforeEach, expect, test } from 'vitest';
import { useCluster } from '../../support/cluster.ts';

const cluster = useCluster({ size: 3, apps: true });
const fanOut = (size, headers = {}, body?) =>
  cluster.members[0].route('a', '/p?q', {
    method: 'POST',
    body,
    headers: { 'Ringside-Fanout': size, ...headers },
  });
const decode = ({ bodyBase64 }) => JSON.parse(Buffer.from(bodyBase64, 'base64').toString());
const outcomes = (results) =>
  results.map(({ status, error }) => status ?? `${error.code} ${error.delivered}`);

/** The members, in the order of the key's replicas. */
let replicas;
beforeEach(async () => {
  const lookup = await cluster.members[0].get('/v1/owner/a?replicas=3');
  replicas = lookup.replicas.map(({ name }) => cluster.members.find((member) => member.name === name));
  for (const { app } of cluster.members) {
    app.handle = (request, response) => app.describe(request, response);
    app.delivered.length = 0;
  }
});

test("N goes to the key's first N replicas, each with the whole request", async () => {
  const { json } = await fanOut('2', {}, 'x'.repeat(1_000_000));
  expect(json.map(({ member }) => member)).toEqual([replicas[0].name, replicas[1].name]);
  for (const result of json) {
    expect(result).toMatchObject({ status: 200, headers: { 'content-type': 'application/json' } });
    expect(decode(result)).toMatchObject({
      app: result.member,
      method: 'POST',
      url: '/p?q',
      bytes: 1_000_000,
      headers: { 'ringside-key': 'a' },
    });
    expect(decode(result).headers['ringside-fanout']).toBeUndefined();
  }
  expect(replicas[2].app.delivered).toEqual([]);
  expect((await fanOut('9')).json).toHaveLength(3);
});

test('all needs no key, and every app has its copy before any has answered', async () => {
  const held = [];
  for (const { app } of cluster.members) {
    app.handle = (request, response) => {
      if (held.push(() => app.describe(request, response)) === 3) for (const answer of held) answer();
    };
  }
  const { json } = await cluster.members[1].call('/v1/members', { headers: { 'Ringside-Fanout': 'all' } });
  expect(json.map(decode)).toMatchObject(['m0', 'm1', 'm2'].map((app) => ({ app, url: '/v1/members' })));
});

test("each member's failure is reported, and a quorum that is missed is an error that lists them", async () => {
  replicas[1].app.handle = (request) => request.socket.destroy();
  replicas[2].app.handle = () => {};
  const deadline = { 'Ringside-Timeout': '1500ms' };
  const [plain, strict] = await Promise.all([
    fanOut('3', deadline),
    fanOut('3', { ...deadline, 'Ringside-Fanout-Quorum': 'majority' }),
  ]);
  const expected = [200, 'app_unreachable maybe', 'timeout maybe'];
  expect([plain.status, outcomes(plain.json)]).toEqual([200, expected]);
  expect(strict.json).toMatchObject({ status: 503, code: 'no_quorum', delivered: 'maybe' });
  expect(outcomes(strict.json.results)).toEqual(expected);
});

test('one by one, it stops when enough have answered, and a 5xx is no answer', async () => {
  replicas[0].app.handle = (_request, response) => response.writeHead(500).end();
  const { json } = await fanOut('3', { 'Ringside-Fanout-Order': 'serial', 'Ringside-Fanout-Quorum': '1' });
  expect(outcomes(json)).toEqual([500, 200]);
  expect(replicas[2].app.delivered).toEqual([]);
});

test('an answer that is too large costs only that member its result', async () => {
  replicas[0].app.handle = (_request, response) => response.end(Buffer.alloc(17 * 1024 * 1024));
  expect(outcomes((await fanOut('2', { 'Ringside-Fanout-Order': 'serial' })).json)).toEqual([
    'too_large maybe',
    200,
  ]);
});

test.for([
  ['0', {}, '', 'invalid_request'],
  ['every', {}, '', 'invalid_request'],
  ['2', { 'Ringside-Fanout-Order': 'random' }, '', 'invalid_request'],
  ['2', { 'Ringside-Fanout-Quorum': '3' }, '', 'invalid_request'],
  ['all', { 'Ringside-Fanout-Quorum': '4' }, '', 'no_quorum'],
  [
    '2',
    { 'Transfer-Encoding': 'chunked', Connection: 'keep-alive' },
    'x'.repeat(4 * 1024 * 1024 + 1),
    'too_large',
  ],
] as const)(
  'Ringside-Fanout: %s with %j is refused, and reaches no app',
  async ([size, headers, body, code]) => {
    expect((await fanOut(size, headers, body)).json).toMatchObject({ code, delivered: 'no' });
    expect(cluster.members.flatMap(({ app }) => app.delivered)).toEqual([]);
  },
);
