import { spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import { until } from '../rig.ts';

/** A `kubectl get --watch`, which notes when each line arrives. */
export class Watch {
  readonly #lines: { text: string; atMs: number }[] = [];
  readonly #child;

  constructor(namespace: string, kind: string, template: string) {
    const args = ['get', kind, `--namespace=${namespace}`, '--watch', `--output=jsonpath=${template}{"\\n"}`];
    this.#child = spawn('kubectl', args, { stdio: ['ignore', 'pipe', 'inherit'] });
    createInterface(this.#child.stdout).on('line', (text) => this.#lines.push({ text, atMs: Date.now() }));
  }

  /** In Unix milliseconds, when that line first came, of those since `sinceMs`. */
  async timeOf(text: string, sinceMs = 0): Promise<number> {
    const find = (): number | undefined =>
      this.#lines.find((line) => line.text === text && line.atMs >= sinceMs)?.atMs;
    await until(`"${text}"`, () => Promise.resolve(find() !== undefined));
    return find() ?? NaN;
  }

  stop(): void {
    this.#child.kill();
  }
}
