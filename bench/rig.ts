/** Real processes on loopback, for benchmarks. It reads /proc, and so needs Linux. */
import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { cpus, tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { bundle } from '../scripts/bundle.ts';
import { formatKeyring, generateKeyring } from '../sidecar/crypto/keyring.ts';

const FIRST_PORT = 19_000;
const PATIENCE_MS = 30_000;

export type Flags = Record<string, string | number>;

export interface Sidecar {
  process: ChildProcess;
  port: number;
  metricsPort: number;
  seed: string;
}

export class Rig {
  readonly folder = mkdtempSync(join(tmpdir(), 'ringside-bench-'));
  readonly #children = new Set<ChildProcess>();
  #nextPort = FIRST_PORT;

  /** Bundles the current source, and each of `servers`, so that no process under test runs through tsx. */
  static async open(servers: string[]): Promise<Rig> {
    const rig = new Rig();
    process.on('exit', () => {
      for (const child of rig.#children) child.kill('SIGKILL');
      rmSync(rig.folder, { recursive: true, force: true });
    });
    for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));
    rig.write('package.json', '{"type": "module"}');
    rig.write('keyring.json', formatKeyring(generateKeyring()));
    await bundle(join(rig.folder, 'dist'));
    // The one library that is not bundled.
    mkdirSync(join(rig.folder, 'node_modules'));
    symlinkSync(
      fileURLToPath(new URL('../node_modules/lmdb', import.meta.url)),
      join(rig.folder, 'node_modules/lmdb'),
    );
    await build({
      entryPoints: servers.map((name) => fileURLToPath(new URL(`servers/${name}.ts`, import.meta.url))),
      outdir: rig.folder,
      outExtension: { '.js': '.cjs' },
      bundle: true,
      platform: 'node',
    });
    console.log(`Node.js ${process.version}, ${cpus().length} × ${cpus()[0]?.model}\n`);
    return rig;
  }

  port(): number {
    return this.#nextPort++;
  }

  write(name: string, text: string): string {
    writeFileSync(join(this.folder, name), text);
    return join(this.folder, name);
  }

  spawn(program: string, args: (string | number)[]): ChildProcess {
    const child = spawn(program, args.map(String), { stdio: ['ignore', 'ignore', 'inherit'] });
    this.#children.add(child.on('exit', () => this.#children.delete(child)));
    return child;
  }

  /** One of the `servers`, by its name. Its first argument is the port on which it listens. */
  async serve(
    script: string,
    ...args: (string | number)[]
  ): Promise<{ process: ChildProcess; port: number }> {
    const port = this.port();
    const child = this.spawn(process.execPath, [join(this.folder, `${script}.cjs`), port, ...args]);
    await untilOpen(port);
    return { process: child, port };
  }

  /** `ringside sidecar`, with no option for Node. */
  sidecar(flags: Flags): Sidecar {
    const [port, peerPort, metricsPort] = [this.port(), this.port(), this.port()];
    const all = {
      keyring: join(this.folder, 'keyring.json'),
      bind: '127.0.0.1',
      'api-port': port,
      'peer-port': peerPort,
      'metrics-port': metricsPort,
      ...flags,
    };
    const args = Object.entries(all).map(([flag, value]) => `--${flag}=${value}`);
    const child = this.spawn(process.execPath, [join(this.folder, 'dist/ringside.js'), 'sidecar', ...args]);
    return { process: child, port, metricsPort, seed: `127.0.0.1:${peerPort}` };
  }

  async stopAll(): Promise<void> {
    await Promise.all([...this.#children].map((child) => stop(child, 'SIGKILL')));
  }
}

export async function stop(child: ChildProcess, signal: NodeJS.Signals): Promise<void> {
  if (child.kill(signal)) await once(child, 'exit');
}

/** A check that throws counts as false. */
export async function until(what: string, check: () => Promise<boolean>, everyMs = 20): Promise<void> {
  for (const dueMs = performance.now() + PATIENCE_MS; performance.now() < dueMs; await sleep(everyMs)) {
    if (await check().catch(() => false)) return;
  }
  throw new Error(`gave up waiting for ${what}`);
}

export function untilOpen(port: number): Promise<void> {
  return until(`port ${port}`, async () => {
    const socket = connect(port, '127.0.0.1');
    await once(socket, 'connect');
    return socket.destroy().destroyed;
  });
}

export function untilOwners({ port }: Sidecar, count: number): Promise<void> {
  return until(`${count} owners`, async () => {
    const ring = (await (await fetch(`http://127.0.0.1:${port}/v1/ring`)).json()) as { members: unknown[] };
    return ring.members.length === count;
  });
}

/** Resident now, or at its highest so far. */
export function memoryMiB({ pid }: ChildProcess, field: 'VmRSS' | 'VmHWM' = 'VmRSS'): number {
  return (
    Number(new RegExp(`${field}:\\s+(\\d+)`).exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1]) / 1024
  );
}

/** User and system time, from ticks of 10 ms. */
export function cpuUs({ pid }: ChildProcess): number {
  const fields = readFileSync(`/proc/${pid}/stat`, 'utf8')
    .replace(/^.*\) /, '')
    .split(' ');
  return (Number(fields[11]) + Number(fields[12])) * 10_000;
}

/** The parts that the command line names, or else all but the `optional` ones. */
export function chooseParts<Part>(all: Record<string, Part>, optional: string[] = []): Part[] {
  const parts = new Map(Object.entries(all));
  const given = process.argv.slice(2);
  return (given.length > 0 ? given : [...parts.keys()].filter((name) => !optional.includes(name))).map(
    (name) => {
      const part = parts.get(name);
      if (!part) throw new Error(`there is no part ${name}; allowed: ${[...parts.keys()].join(', ')}`);
      return part;
    },
  );
}

/** Runs the chosen parts in turn, each with no process left from the last. `servers` are of bench/servers. */
export async function runParts(
  all: Record<string, (rig: Rig) => Promise<void>>,
  servers: string[],
  optional: string[] = [],
): Promise<void> {
  const parts = chooseParts(all, optional);
  const rig = await Rig.open(servers);
  for (const part of parts) {
    await part(rig);
    await rig.stopAll();
  }
}
