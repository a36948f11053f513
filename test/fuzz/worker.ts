/** The thread that runs an instrumented target. */
import { createRequire } from 'node:module';
import { compileFunction } from 'node:vm';
import { parentPort, workerData } from 'node:worker_threads';
import { fuzz } from './loop.ts';
import { Probe } from './probe.ts';

const { path, code, sites, words, plan, current } = workerData;
const probe = new Probe(sites.length);
const module = { exports: undefined };
compileFunction(code, ['$probe', 'module', 'require'], { filename: 'bundle' })(
  probe,
  module,
  createRequire(path),
);
const { files, parsers } = module.exports;
const names = Object.keys(parsers);
parentPort.postMessage({ names });

const onInput = (parser: string, bytes: Buffer): void => {
  current.bytes.set(bytes);
  current.facts.set([current.facts[0] + 1, names.indexOf(parser), bytes.length]);
};
const onFinding = (finding) => parentPort.postMessage({ finding });
const isStopped = () => Atomics.load(current.stop, 0) === 1;
void fuzz({ files, parsers }, plan, { probe, words, onInput, onFinding, isStopped }).then((result) => {
  const own = sites.flatMap((site, at) => (files.test(site.file) ? { ...site, at } : []));
  const missed = own.filter(({ at }) => !probe.reached[at]);
  parentPort.postMessage({ result: { ...result, branches: own.length, missed } });
});
