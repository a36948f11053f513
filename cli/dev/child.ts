import { spawn, type ChildProcess } from 'node:child_process';
import { createInterface } from 'node:readline';
import { codeOf } from '../../sidecar/errors/user-error.ts';

export interface ChildOptions {
  label: string;
  command: string[];
  environment: NodeJS.ProcessEnv;
  /** Rewrites each line of its output, or leaves it out. */
  format?: (line: string) => string | undefined;
}

/** A process in a group of its own, so that Ctrl-C reaches only `dev`, which then stops each in its turn. */
export class Child {
  readonly label: string;
  /** Resolves to how it ended, in words. */
  readonly ended: Promise<string>;
  readonly #process: ChildProcess;

  constructor({ label, command: [program = '', ...args], environment, format = String }: ChildOptions) {
    this.label = label;
    const child = spawn(program, args, {
      env: environment,
      detached: true,
      stdio: ['ignore', 'pipe', 'pipe'],
    });
    this.#process = child;
    for (const input of [child.stdout, child.stderr]) {
      createInterface({ input }).on('line', (line) => {
        const shown = format(line);
        if (shown !== undefined) console.log(`${label} | ${shown}`);
      });
    }
    // A wrapper such as `npm run` leaves its own children behind, and they hold its output open.
    child.on('exit', () => this.#signal('SIGKILL'));
    this.ended = new Promise((resolve) => {
      child.on('close', (code, signal) =>
        resolve(signal ? `was ended by ${signal}` : `exited with code ${code}`),
      );
      child.on('error', (error) =>
        resolve(
          `could not start: ${codeOf(error) === 'ENOENT' ? `there is no program ${program}` : error.message}`,
        ),
      );
    });
  }

  get pid(): number | undefined {
    return this.#process.pid;
  }

  get #isRunning(): boolean {
    return this.#process.exitCode === null && this.#process.signalCode === null;
  }

  kill(): void {
    if (this.#isRunning) this.#signal('SIGKILL');
  }

  /** SIGTERM, and SIGKILL after `patienceMs`. */
  async stop(patienceMs: number): Promise<void> {
    if (this.#isRunning) this.#signal('SIGTERM');
    const deadline = setTimeout(() => this.kill(), patienceMs);
    await this.ended;
    clearTimeout(deadline);
  }

  #signal(signal: NodeJS.Signals): void {
    try {
      if (this.pid !== undefined) process.kill(-this.pid, signal);
    } catch {
      // The group is empty already, or this platform has no groups.
      this.#process.kill(signal);
    }
  }
}
