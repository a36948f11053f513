import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Credentials } from '../../../operator/kube/credentials.ts';

/** With KUBECONFIG set to `names`, in a folder that holds `files`. Nothing is dialled. */
async function signIn(files: Record<string, object | string>, names: string[]) {
  const folder = mkdtempSync(join(tmpdir(), 'ringside-kubeconfig-'));
  onTestFinished(() => (vi.unstubAllEnvs(), rmSync(folder, { recursive: true })));
  for (const [name, file] of Object.entries(files))
    writeFileSync(join(folder, name), typeof file === 'string' ? file : JSON.stringify(file));
  vi.stubEnv('KUBECONFIG', names.map((name) => join(folder, name)).join(delimiter));
  const credentials = Credentials.fromEnvironment();
  const options = { headers: {} };
  await credentials.applyTo(options);
  return [credentials.server, options.headers.Authorization];
}

const kubeconfig = (name: string, port: number, user: object = { token: name }) => ({
  'current-context': name,
  contexts: [{ name, context: { cluster: name, user: 'admin' } }],
  clusters: [{ name, cluster: { server: `https://127.0.0.1:${port}` } }],
  users: [{ name: 'admin', user }],
});

test('of several kubeconfigs the first to set a thing wins, as with kubectl', async () => {
  const files = { empty: '', a: kubeconfig('a', 1), b: kubeconfig('b', 2), choice: 'current-context: b' };
  expect(await signIn(files, ['missing', 'empty', 'a', 'b'])).toEqual(['https://127.0.0.1:1', 'Bearer a']);
  expect(await signIn(files, ['choice', 'a', 'b'])).toEqual(['https://127.0.0.1:2', 'Bearer a']);
});

test("a user's tokenFile is found beside its kubeconfig, and read without its line break", async () => {
  const files = { config: kubeconfig('a', 1, { tokenFile: 'token' }), token: 'from-file\n' };
  expect(await signIn(files, ['config'])).toEqual(['https://127.0.0.1:1', 'Bearer from-file']);
});

test('a kubeconfig that is missing is named, and one that is broken is not quoted', async () => {
  await expect(signIn({}, ['missing'])).rejects.toThrow(/cannot read the kubeconfig: .*missing/);
  await expect(signIn({ broken: 'token: [hunter2\nusers: }' }, ['broken'])).rejects.toThrow(
    /^cannot read the kubeconfig: (?!.*hunter2)/s,
  );
});
