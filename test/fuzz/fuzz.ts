/** `npm run fuzz`: coverage-guided runs of the targets, or the replay of one finding. */
import { createHash, randomInt } from 'node:crypto';
import { mkdtempSync, readFileSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { Argument, Command, InvalidArgumentError } from 'commander';
import { DURATION_FORM, parseDuration } from '../../sidecar/config/duration.ts';
import { runCampaign } from './campaign.ts';
import { judge, type Finding } from './loop.ts';
import { TARGETS } from './target.ts';

const SLOW_MS = 1000;

const pathOf = (target: string): string => join(import.meta.dirname, 'targets', `${target}.ts`);

function duration(text: string): number {
  const ms = parseDuration(text);
  if (!ms) throw new InvalidArgumentError(`Allowed: ${DURATION_FORM}.`);
  return ms;
}

/** Its name says which parser it is for. */
function save(target: string, { parser, bytes }: Finding): string {
  const digest = createHash('sha256').update(bytes).digest('hex').slice(0, 8);
  const path = join(mkdtempSync(join(tmpdir(), 'ringside-fuzz-')), `${target}.${parser}.${digest}`);
  writeFileSync(path, bytes);
  return path;
}

async function replay(path: string): Promise<void> {
  const [target, name] = basename(path).split('.');
  const parser = TARGETS.includes(target) && (await import(pathOf(target))).parsers[name];
  if (!parser) command.error(`error: ${path} is not named TARGET.PARSER.*, as a finding is`);
  const outcome = await judge(parser, readFileSync(path), SLOW_MS);
  if (typeof outcome === 'string') process.exitCode = 1;
  console.log(
    typeof outcome === 'string' ? outcome : `no finding: it is ${outcome ? 'accepted' : 'refused'}`,
  );
}

function report(target: string, finding: Finding): void {
  console.error(`${finding.parser}: ${finding.complaint.split('\n', 4).join('\n')}`);
  console.error(`  replay it: npm run fuzz -- --replay ${save(target, finding)}`);
  process.exitCode = 1;
}

async function run(target: string, signal: AbortSignal): Promise<void> {
  const plan = { seed: randomInt(1e9), inputs: Infinity, cpuMs: options.time, slowMs: SLOW_MS };
  const onFinding = (finding: Finding): void => report(target, finding);
  const result = await runCampaign(pathOf(target), plan, { signal, onFinding });
  const { cpuMs, inputs, accepted, kept, branches, missed, findings } = result;
  const figures = missed
    ? `in ${Math.round(cpuMs / 1000)} s, ${accepted} accepted, ${kept} kept, ${branches - missed.length} of ${branches} branches`
    : 'before it had to be stopped';
  console.log(`${target}: ${inputs} inputs ${figures}, ${findings.length} findings`);
  if (options.missed)
    for (const { file, code } of missed ?? []) console.log(`  ${file}: ${code.split('\n', 1)[0]}`);
  findings.forEach(onFinding);
}

const command = new Command('npm run fuzz --')
  .addArgument(new Argument('[targets...]', 'what to fuzz (default: all)').choices(TARGETS))
  .option('--time <duration>', 'CPU time for each target (default: 1m)', duration)
  .option('--missed', 'list the branches that no input reached')
  .option('--replay <file>', 'run one saved finding')
  .parse();
const options = { time: 60_000, missed: false, replay: undefined, ...command.opts() };

const interrupted = new AbortController();
process.on('SIGINT', () => interrupted.abort());
if (options.replay) await replay(options.replay);
else {
  for (const target of command.args.length > 0 ? command.args : TARGETS)
    if (!interrupted.signal.aborted) await run(target, interrupted.signal);
}
