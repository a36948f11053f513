/** Real etcd processes on loopback. Tests that need them use `test.skipIf(!hasEtcd)`. */
import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { vi } from 'vitest';
import { claimPorts } from './ports.ts';
import { Process } from './process.ts';

export const hasEtcd = spawnSync('etcd', ['--version']).status === 0;

export interface EtcdOptions {
  size?: number;
  /** Further flags for each member. With `--cert-file`, its client URL is https. */
  flags?: string[];
}

/** Resolves once every member serves. The caller must `stop` it. */
export async function startEtcd({ size = 1, flags = [] }: EtcdOptions = {}) {
  const ports = await claimPorts();
  const folder = mkdtempSync(join(tmpdir(), 'ringside-etcd-'));
  const scheme = flags.some((flag) => flag.startsWith('--cert-file')) ? 'https' : 'http';
  const endpoints = Array.from({ length: size }, () => `${scheme}://127.0.0.1:${ports.take()}`);
  const peers = endpoints.map(() => `http://127.0.0.1:${ports.take()}`);
  const spawn = (index: number) =>
    new Process([
      'etcd',
      `--name=etcd-${index}`,
      `--data-dir=${join(folder, String(index))}`,
      `--listen-client-urls=${endpoints[index]}`,
      `--advertise-client-urls=${endpoints[index]}`,
      `--listen-peer-urls=${peers[index]}`,
      `--initial-advertise-peer-urls=${peers[index]}`,
      `--initial-cluster=${peers.map((url, each) => `etcd-${each}=${url}`).join()}`,
      '--heartbeat-interval=50',
      '--election-timeout=500',
      '--logger=zap',
      ...flags,
    ]);
  const whenServing = (member: Process) =>
    vi.waitFor(
      () => {
        if (!/serving client traffic/.test(member.stderr))
          throw new Error(`etcd does not serve: ${member.stderr.slice(-2000)}`);
      },
      { timeout: 30_000, interval: 10 },
    );
  /** In the order of `endpoints`. Freeze one with `signal('SIGSTOP')`, or kill it with `end()`. */
  const members = endpoints.map((_, index) => spawn(index));
  const etcd = {
    endpoints,
    members,
    /** For a Cluster's `spec.ledger`. */
    ledger: { backend: 'etcd', endpoints },
    /** Kills a member if it runs, and starts it again on its data. */
    async restart(index = 0) {
      await members[index].end();
      await whenServing((members[index] = spawn(index)));
    },
    async stop() {
      await Promise.all(members.map((member) => member.end()));
      ports.release();
      rmSync(folder, { recursive: true, force: true });
    },
  };
  await Promise.all(members.map(whenServing)).catch(async (error) => {
    await etcd.stop();
    throw error;
  });
  return etcd;
}
