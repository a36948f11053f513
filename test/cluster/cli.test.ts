import { spawnSync } from 'node:child_process';
import { describe, expect, onTestFinished, test } from 'vitest';
import { useCluster } from '../support/cluster.ts';
import { call } from '../support/http.ts';
import { Process, ringside, ringsideCommand } from '../support/process.ts';

const cluster = useCluster();
const isAlive = (pid) => {
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
};

describe('ringside dev', () => {
  test('runs three members with the example app, prints a curl line that works, and stops them all on Ctrl-C', async () => {
    const base = cluster.ports.take(30);
    const dev = new Process(
      ringsideCommand('dev', `--base-port=${base}`, '--', process.execPath, 'examples/counter/app.mjs'),
    );
    onTestFinished(() => dev.end('SIGTERM'));
    await expect.poll(() => dev.stdout, { timeout: 60_000 }).toContain('Ctrl-C');
    const rows = [...dev.stdout.matchAll(/^(dev-\d) +(http\S+) +(\d+) +(\d+)$/gm)];
    expect(rows.map((row) => row.slice(1, 4))).toEqual(
      [0, 1, 2].map((i) => [`dev-${i}`, `http://127.0.0.1:${base + 10 * i}`, `${base + 10 * i + 4}`]),
    );

    const [, key, url] = /curl -i -H 'Ringside-Key: (\w+)' (\S+)/.exec(dev.stdout);
    const counts = [];
    for (const each of [url, rows[1][2], rows[2][2]])
      counts.push((await call(each, '/', { headers: { 'Ringside-Key': key } })).json.count);
    expect(counts).toEqual([1, 2, 3]);

    await fetch(`${rows[0][2]}/v1/records/greeting`, { method: 'PUT', body: 'from one ledger' });
    expect(await (await fetch(`${rows[2][2]}/v1/records/greeting`)).text()).toBe('from one ledger');

    expect(await dev.end('SIGINT')).toBe(0);
    expect(rows.filter((row) => isAlive(Number(row[4])))).toEqual([]);
    for (const row of rows)
      await expect(call(`http://127.0.0.1:${row[3]}`, '/')).rejects.toThrow('ECONNREFUSED');
  });

  test('gives the app PORT and RINGSIDE_URL, and fails with its output if it exits at once', async () => {
    const base = cluster.ports.take(10);
    const script = 'console.log(process.env.PORT, process.env.RINGSIDE_URL); process.exit(3)';
    const { code, stdout, stderr } = await ringside([
      'dev',
      '--members=1',
      `--base-port=${base}`,
      '--',
      process.execPath,
      '-e',
      script,
    ]);
    expect(stdout).toContain(`dev-0 app | ${base + 4} http://127.0.0.1:${base}\n`);
    expect([code, stderr]).toEqual([1, 'ringside: dev-0 app exited with code 3\n']);
  });

  test('names a port that is taken, and a wrong flag', async () => {
    const app = cluster.newApp('squatter');
    await app.start();
    expect((await ringside(['dev', `--base-port=${app.port}`])).stderr).toMatch(
      new RegExp(`${app.port}: another program.*--base-port`),
    );
    expect((await ringside(['dev', '--members=0'])).stderr).toBe(
      'ringside: --members is "0"; allowed: a whole number from 1 to 100\n',
    );
  });
});

test('a wrong setting exits non-zero, naming the setting, the value and what is allowed', async () => {
  const { code, stderr } = await ringside(['sidecar', `--keyring=${cluster.keyring}`], {
    env: { RINGSIDE_API_PORT: '99999' },
  });
  expect([code, stderr]).toEqual([
    1,
    'ringside: RINGSIDE_API_PORT is "99999"; allowed: a whole number from 1 to 65535\n',
  ]);
});

test("keygen's output starts a member, which describes its API, and logs JSON without the secret", async () => {
  const { stdout } = await ringside(['keygen']);
  const member = await cluster.add({ keyring: cluster.write('fresh.json', stdout), 'log-level': 'debug' });
  const { openapi, paths } = await member.get('/v1/openapi.json');
  expect(openapi).toBe('3.1.0');
  expect(Object.keys(paths)).toEqual(
    expect.arrayContaining(['/v1/owner/{key}', '/v1/owners', '/v1/members', '/v1/ring', '/v1/self']),
  );
  expect(await member.end('SIGTERM')).toBe(0);
  expect(member.logs[0]).toMatchObject({ level: 'info', member: member.name });
  expect(member.stdout + member.stderr).not.toContain(JSON.parse(stdout).keys[0].secret);
});

describe('ringside inject', () => {
  const POD = 'apiVersion: v1\nkind: Pod\nmetadata: {name: é}\nspec:\n  containers: [{name: app}]\n';
  const inject = (input, ...args) => {
    const [program, ...rest] = ringsideCommand('inject', '--image=ringside:1', '--cluster=docs', ...args);
    return spawnSync(program, rest, { input, encoding: 'utf8' });
  };

  test('reads files and standard input as Windows saves them, and takes the spec from --config', () => {
    const windows = `\uFEFF${POD.replaceAll('\n', '\r\n')}`;
    const files = [
      cluster.write('8.yaml', windows),
      cluster.write('16.yaml', Buffer.from(windows, 'utf16le')),
    ];
    const config = cluster.write('spec.yaml', 'sidecar: {resources: {requests: {cpu: 7m}}}');
    const { status, stdout, stderr } = inject(
      Buffer.from(windows, 'utf16le').swap16(),
      ...files,
      '-',
      `--config=${config}`,
    );
    expect([status, stderr]).toEqual([
      0,
      'ringside: 3 injected, 0 already injected, 0 without the label, 0 of other kinds\n',
    ]);
    expect(stdout.split('---\n')).toEqual(
      Array(3).fill(expect.stringMatching(/^apiVersion: v1\n.*name: é.*cpu: "7m"/s)),
    );
  });

  test.for([
    ['a bad document', `${POD}---\n[`, /standard input, document 2: line 7 is not YAML/],
    ['no document', '', /no manifest in standard input/],
    ['Latin-1', Buffer.from(POD, 'latin1'), /standard input: it is not UTF-8/],
    ['too much', Buffer.alloc(16 * 1024 * 1024 + 1, '#'), /the input is over 16 MiB/],
  ] as const)('given %s, exits 1 and prints no manifest', ([, input, message]) => {
    expect(inject(input)).toMatchObject({ status: 1, stdout: '', stderr: expect.stringMatching(message) });
  });
});

test('`ringside check` fails once, with a remedy, when the API server does not answer', async () => {
  const kubeconfig = {
    clusters: [{ name: 'a', cluster: { server: `https://127.0.0.1:${cluster.ports.take(1)}` } }],
    contexts: [{ name: 'a', context: { cluster: 'a' } }],
    'current-context': 'a',
  };
  const env = { KUBECONFIG: cluster.write('kubeconfig', JSON.stringify(kubeconfig)) };
  const { code, stdout, stderr } = await ringside(['check'], { env });
  expect([code, stderr]).toEqual([1, '']);
  expect(stdout).toMatch(/^FAIL +api-server .*ECONNREFUSED.*\n +-> Set KUBECONFIG.*\n\n0 passed/);
});
