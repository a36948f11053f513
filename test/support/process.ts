import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { inject } from 'vitest';

export interface ProcessOptions {
  env?: Record<string, string>;
  /** Goes before the command, as `ip netns exec NAME` would. It must exec, so that signals arrive. */
  prefix?: string[];
}

/** A child process, with all that it has printed. */
export class Process {
  stdout = '';
  stderr = '';
  /** The exit code, or the signal's name. */
  readonly exited: Promise<number | string>;
  readonly #child;

  constructor(command: string[], { env = {}, prefix = [] }: ProcessOptions = {}) {
    const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith('RINGSIDE_'));
    const [program, ...args] = [...prefix, ...command];
    this.#child = spawn(program, args, { env: { ...Object.fromEntries(inherited), ...env } });
    this.#child.stdout.setEncoding('utf8').on('data', (text) => (this.stdout += text));
    this.#child.stderr.setEncoding('utf8').on('data', (text) => (this.stderr += text));
    this.exited = once(this.#child, 'close').then(([code, signal]) => code ?? signal);
  }

  get pid(): number {
    return this.#child.pid;
  }

  get isRunning(): boolean {
    return this.#child.exitCode === null && this.#child.signalCode === null;
  }

  signal(signal: NodeJS.Signals) {
    this.#child.kill(signal);
  }

  /** Sends the signal, and waits for the exit. */
  end(signal: NodeJS.Signals = 'SIGKILL') {
    this.signal(signal);
    return this.exited;
  }
}

/** The `ringside` command, built from the current source. */
export function ringsideCommand(...args: string[]): string[] {
  return [process.execPath, inject('ringside'), ...args];
}

/** Runs `ringside` to its end. */
export async function ringside(args: string[], options?: ProcessOptions) {
  const child = new Process(ringsideCommand(...args), options);
  const code = await child.exited;
  return { code, stdout: child.stdout, stderr: child.stderr };
}
