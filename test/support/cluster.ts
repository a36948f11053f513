/** Clusters of real processes on loopback. */
import { mkdtempSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, vi } from 'vitest';
import { formatKeyring, generateKeyring } from '../../sidecar/crypto/keyring.ts';
import { App } from './app.ts';
import { Member, type Flags } from './member.ts';
import { claimPorts } from './ports.ts';
import type { ProcessOptions } from './process.ts';

export interface ClusterOptions {
  /** How many members to start, and see agree. */
  size?: number;
  /** Whether each member gets an App. */
  apps?: boolean;
  spec?: object;
}

export class Cluster {
  readonly members: Member[] = [];
  folder = '';
  keyring = '';
  config: string | undefined;
  ports!: Awaited<ReturnType<typeof claimPorts>>;
  readonly #apps: App[] = [];
  #hasApps = false;

  get running(): Member[] {
    return this.members.filter((member) => member.isRunning);
  }

  async open({ size = 0, apps = false, spec }: ClusterOptions) {
    this.ports = await claimPorts();
    this.folder = mkdtempSync(join(tmpdir(), 'ringside-test-'));
    this.keyring = this.write('keyring.json', formatKeyring(generateKeyring()));
    this.config = spec && this.write('config.json', JSON.stringify(spec));
    this.#hasApps = apps;
    if (size === 0) return;
    await this.add();
    await Promise.all(Array.from({ length: size - 1 }, () => this.add()));
    this.members.sort((a, b) => a.name.localeCompare(b.name, 'en', { numeric: true }));
    await agree(this.members);
  }

  /** Writes a file of this cluster's, all at once, and returns its path. */
  write(name: string, content: string | Buffer): string {
    const path = join(this.folder, name);
    writeFileSync(`${path}.new`, content);
    renameSync(`${path}.new`, path);
    return path;
  }

  /** An App that is not yet listening, and is stopped with the cluster. */
  newApp(name: string): App {
    const app = new App(name, this.ports.take());
    this.#apps.push(app);
    return app;
  }

  /** Starts a member, seeded with those that run. `flags` override any of that. */
  async add(flags: Flags = {}, options: ProcessOptions & { app?: App } = {}): Promise<Member> {
    const name = String(flags.name ?? `m${this.members.length}`);
    const needsApp = this.#hasApps && !options.app && !('app' in flags);
    const app = needsApp ? this.newApp(name) : options.app;
    const base = this.ports.take(4);
    const defaults = {
      name,
      keyring: this.keyring,
      config: this.config,
      bind: '127.0.0.1',
      'api-port': base,
      'peer-port': base + 1,
      'metrics-port': base + 2,
      'ingress-port': base + 3,
      seeds: this.running.map((member) => member.address).join(),
      app: app?.url,
    };
    const listening = needsApp && app?.start();
    const member = new Member({ ...defaults, ...flags }, app, options);
    this.members.push(member);
    await listening;
    return member.whenListening();
  }

  async close() {
    await Promise.all(this.members.map((member) => member.end()));
    for (const app of this.#apps) app.stop();
    this.ports.release();
    rmSync(this.folder, { recursive: true, force: true });
  }
}

/** A cluster that ends with the current test. */
export async function startCluster(options: ClusterOptions = {}): Promise<Cluster> {
  const cluster = new Cluster();
  onTestFinished(() => cluster.close());
  await cluster.open(options);
  return cluster;
}

/** A cluster that the tests of one file, or of one `describe`, share. */
export function useCluster(options: ClusterOptions = {}): Cluster {
  const cluster = new Cluster();
  beforeAll(() => cluster.open(options));
  afterAll(() => cluster.close());
  return cluster;
}

/** Waits until each of `members` has one and the same table, whose owners are exactly `owners`. */
export async function agree(members: Member[], owners: { name: string }[] = members) {
  const survey = async () => {
    const rings = await Promise.all(members.map((member) => member.get('/v1/ring')));
    const lists = await Promise.all(members.map((member) => member.get('/v1/members')));
    return {
      owners: [...new Set(rings.map((ring) => ring.members.map(({ name }) => name).join()))],
      tables: new Set(rings.map((ring) => ring.checksum)).size,
      lists: new Set(lists.map((list) => list.checksum)).size,
    };
  };
  const names = owners.map(({ name }) => name).sort();
  // Not `expect.poll`, which cannot be used in a hook.
  await vi.waitFor(
    async () => expect(await survey()).toEqual({ owners: [names.join()], tables: 1, lists: 1 }),
    { timeout: 30_000, interval: 25 },
  );
}
