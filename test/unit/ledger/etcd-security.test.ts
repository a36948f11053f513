import { execFileSync, spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Agent, request } from 'undici';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { hasEtcd, startEtcd } from '../../support/etcd.ts';
import { done, follow, problem, put, textOf } from '../../support/ledger/calls.ts';
import { ledgerOf } from '../../support/ledger/open.ts';
import { SOON } from '../../support/ledger/suite.ts';
import { SAVINGS } from '../../support/savings.ts';

const hasOpenssl = spawnSync('openssl', ['version']).status === 0;
const PASSWORD = 'correct horse';

describe.skipIf(!hasEtcd || !hasOpenssl)('an etcd that wants a certificate and a user', () => {
  let root, etcd, files, agent;

  /** etcd's gateway refuses a client certificate that has a common name. */
  function issue(name: string, ...flags: string[]) {
    const key = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256', '-nodes', '-keyout', `${name}.key`];
    const args = ['req', '-x509', '-subj', `/O=${name}`, '-out', `${name}.crt`, ...key, ...flags];
    execFileSync('openssl', args, { cwd: root, stdio: 'pipe' });
    return ['crt', 'key'].map((ending) => readFileSync(join(root, `${name}.${ending}`), 'utf8'));
  }

  async function administer(path: string, body: object, authorization?: string) {
    const options = {
      method: 'POST',
      body: JSON.stringify(body),
      dispatcher: agent,
      headers: { authorization },
    };
    const reply = await request(`${etcd.endpoints[0]}/v3/auth/${path}`, options);
    const answer = await reply.body.json();
    expect(reply.statusCode, JSON.stringify(answer)).toBe(200);
    return answer;
  }

  function member(changes = {}, cluster = 'test') {
    const folder = mkdtempSync(join(root, 'secret-'));
    const write = (given: object) => {
      for (const [name, text] of Object.entries(given))
        if (text !== undefined) writeFileSync(join(folder, name), text);
    };
    write({ ...files, ...changes });
    const logged = [];
    const log = { warn: (...line) => logged.push(line) };
    return { ledger: ledgerOf(etcd.ledger, { ledgerSecret: folder, cluster, log }), write, logged };
  }

  beforeAll(async () => {
    root = mkdtempSync(join(tmpdir(), 'ringside-etcd-tls-'));
    const [ca] = issue('ca');
    const signed = ['-CA', 'ca.crt', '-CAkey', 'ca.key', '-addext', 'subjectAltName=IP:127.0.0.1'];
    issue('server', ...signed);
    const [cert, key] = issue('client', ...signed);
    files = { 'ca.crt': ca, 'tls.crt': cert, 'tls.key': key, username: 'ring', password: `${PASSWORD}\n` };
    const tls = [
      `--cert-file=${root}/server.crt`,
      `--key-file=${root}/server.key`,
      `--trusted-ca-file=${root}/ca.crt`,
    ];
    etcd = await startEtcd({ flags: [...tls, '--client-cert-auth', '--bcrypt-cost=4'] });
    agent = new Agent({ connect: { ca, cert, key } });
    const perm = { permType: 'READWRITE', key: btoa('/ringside/test/'), range_end: btoa('/ringside/test0') };
    for (const name of ['root', 'ring']) {
      await administer('user/add', { name, password: PASSWORD });
      await administer('role/add', { name });
      await administer('user/grant', { user: name, role: name });
    }
    await administer('role/grant', { name: 'ring', perm });
    await administer('enable', {});
  }, 40_000);

  afterAll(async () => {
    await agent?.close();
    await etcd?.stop();
    rmSync(root, { recursive: true });
  });

  test("a user with rights to the Cluster's keys alone can do everything, and nothing to another's", async () => {
    const { ledger } = member();
    const changes = follow(ledger, '', (await ledger.list('', { limit: 1 })).revision);
    await done(ledger.delete('key', await done(put(ledger, 'key', ''))));
    await expect.poll(() => changes, SOON).toMatchObject([{ type: 'put' }, { type: 'delete' }]);

    const other = member({}, 'other').ledger;
    const denied = problem('ledger_unavailable', /permission denied/);
    await expect(put(other, 'key', '')).rejects.toMatchObject(denied);
    const refused = follow(other, '', 1);
    await expect.poll(() => refused, SOON).toMatchObject([denied]);
  });

  test('a token that etcd has dropped is replaced, for a write, a read and a watch', async () => {
    const { ledger } = member();
    const dropTokens = async () => {
      const { token } = await administer('authenticate', { name: 'root', password: PASSWORD });
      await administer('user/changepw', { name: 'ring', password: PASSWORD }, token);
    };
    await ledger.get('renewed');
    await dropTokens();
    const version = await done(put(ledger, 'renewed', 'once'));
    await dropTokens();
    expect(textOf(await ledger.get('renewed'))).toBe('once');
    await dropTokens();
    const changes = follow(ledger, 'renewed', version - 1);
    await expect.poll(() => changes, SOON).toMatchObject([{ register: { version } }]);
  });

  test.for(SAVINGS)('files with %s do as well', async ([, save]) => {
    const saved = Object.entries<string>(files).map(([name, text]) => [name, save(text)]);
    expect(await member(Object.fromEntries(saved)).ledger.get('absent')).toBeUndefined();
  });

  test.concurrent.for([
    [
      'a CA in base64',
      { 'ca.crt': btoa('-----BEGIN CERTIFICATE-----') },
      /ca.crt has no line that starts with/,
    ],
    [
      'files of other names',
      {
        ...Object.fromEntries(
          ['ca.crt', 'tls.crt', 'tls.key', 'username', 'password'].map((name) => [name, undefined]),
        ),
        'ca.pem': '',
      },
      /has only .*ca.pem.*; allowed: any of ca.crt/,
    ],
    ['no CA', { 'ca.crt': undefined }, /certificate/],
    ['no certificate', { 'tls.crt': undefined, 'tls.key': undefined }, /cannot sign in/],
    ['half a certificate', { 'tls.key': undefined }, /only one of tls.crt and tls.key/],
    ['a key that is none', { 'tls.key': 'wrong horse' }, /tls.key has no line/],
    ['no user', { username: undefined, password: undefined }, /user name is empty|permission denied/],
    ['a wrong password', { password: 'wrong horse' }, /authentication failed/],
  ])(
    'with %s, calls say so and log no secret, until the files are mended',
    async ([, changes, cause], { expect }) => {
      const { ledger, write, logged } = member(changes);
      await expect(put(ledger, 'refused', '')).rejects.toMatchObject(problem('ledger_unavailable', cause));
      expect(JSON.stringify(logged)).toMatch(cause);
      expect(JSON.stringify(logged)).not.toMatch(/horse|PRIVATE KEY/);
      write(files);
      await expect.poll(() => ledger.get('refused'), SOON).toBeUndefined();
    },
  );
});
