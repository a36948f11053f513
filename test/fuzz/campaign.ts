/** One guided run of one target, in a thread, so that a hang or a full heap is a finding like any other. */
import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { build } from 'esbuild';
import { instrument, type Site } from './instrument.ts';
import { cpuMs, type Finding, type Plan } from './loop.ts';
import { MAX_INPUT_BYTES } from './mutator.ts';

const HEAP_MIB = 1024;
/** An input has hung when it has taken this many times `slowMs`. */
const HANG_FACTOR = 20;

/** A run that had to be stopped has only `inputs` and its last finding. */
export interface Result {
  inputs: number;
  findings: Finding[];
  cpuMs?: number;
  accepted?: number;
  kept?: number;
  branches?: number;
  missed?: Site[];
}

interface Watcher {
  /** Ends the run early, with its figures so far. */
  signal?: AbortSignal;
  onFinding?: (finding: Finding) => void;
}

export async function runCampaign(
  path: string,
  plan: Plan,
  { signal, onFinding }: Watcher = {},
): Promise<Result> {
  const entryPoints = [join(import.meta.dirname, 'worker.ts')];
  const { outputFiles } = await build({ entryPoints, bundle: true, write: false, platform: 'node' });
  // `facts` are how many inputs have begun, the index of the latest one's parser, and its length.
  const current = {
    stop: new Uint8Array(new SharedArrayBuffer(1)),
    facts: new Uint32Array(new SharedArrayBuffer(12)),
    bytes: new Uint8Array(new SharedArrayBuffer(MAX_INPUT_BYTES)),
  };
  const worker = new Worker(outputFiles[0].text, {
    eval: true,
    execArgv: [],
    workerData: { path, plan, current, ...(await instrument(path)) },
    resourceLimits: { maxOldGenerationSizeMb: HEAP_MIB },
  });
  let watchdog: NodeJS.Timeout;
  try {
    return await new Promise((resolve, reject) => {
      let names: string[];
      const stop = (complaint: string): void => {
        const [inputs, index, length] = current.facts;
        const bytes = current.bytes.slice(0, length);
        resolve({ inputs, findings: [{ parser: names[index], complaint, bytes }] });
      };
      let last = { inputs: 0, atMs: 0 };
      watchdog = setInterval(() => {
        if (signal?.aborted) Atomics.store(current.stop, 0, 1);
        const [inputs] = current.facts;
        if (inputs !== last.inputs) last = { inputs, atMs: cpuMs() };
        else if (inputs > 0 && cpuMs() - last.atMs > HANG_FACTOR * plan.slowMs) stop('it hangs');
      }, 100);
      worker.on('message', (message) => {
        names ??= message.names;
        if (message.finding) onFinding?.(message.finding);
        if (message.result) resolve(message.result);
      });
      worker.on('error', (error) => (names ? stop(error.stack) : reject(error)));
      worker.on('exit', () => stop('it waits for something that never comes'));
    });
  } finally {
    clearInterval(watchdog);
    await worker.terminate();
  }
}
