import { spawn, type ChildProcess } from 'node:child_process';
import { readFileSync, readdirSync } from 'node:fs';
import { createInterface } from 'node:readline';
import type { Namespace } from './namespace.ts';
import type { Place, State, System } from './systems.ts';

/** One process of either system, and what its log says that it knows. Times are Unix milliseconds. */
export class Member {
  readonly place: Place;
  readonly spawnedAtMs = Date.now();
  joiningAtMs = NaN;
  deathsSeen = 0;
  readonly #child: ChildProcess;
  readonly #known = new Map<string, { state: State; sinceMs: number }>();

  constructor(system: System, namespace: Namespace, place: Place, seed: Place | undefined) {
    this.place = place;
    const [program = '', ...args] = [...namespace.prefix, ...system.command(place, seed)];
    // Only the path, so that no RINGSIDE_ or NODE_ variable changes what is measured.
    const child = spawn(program, args, {
      stdio: ['ignore', 'pipe', 'inherit'],
      env: { PATH: process.env.PATH },
    });
    this.#child = child;
    createInterface(child.stdout).on('line', (line) => {
      const event = system.read(line);
      if (event?.type === 'joining') this.joiningAtMs = event.atMs ?? Date.now();
      if (event?.type !== 'member' || this.#known.get(event.name)?.state === event.state) return;
      this.#known.set(event.name, { state: event.state, sinceMs: Date.now() });
      if (event.state === 'dead') this.deathsSeen++;
    });
  }

  /** The processor time that its threads have used. */
  get busyMs(): number {
    const threads = `/proc/${this.#child.pid}/task`;
    const busyNs = (thread: string): number =>
      parseInt(readFileSync(`${threads}/${thread}/schedstat`, 'utf8'));
    return readdirSync(threads).reduce((sum, thread) => sum + busyNs(thread), 0) / 1e6;
  }

  /** Since when it has held `other` to be in that state; Infinity if it does not. */
  knowsSinceMs(other: Member, state: State): number {
    if (other === this) return -Infinity;
    const known = this.#known.get(other.place.name);
    return known?.state === state ? known.sinceMs : Infinity;
  }

  signal(signal: NodeJS.Signals): void {
    this.#child.kill(signal);
  }
}
