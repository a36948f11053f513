/** `npm run simulate`: many seeds of a scenario, the transcript of one, or the measured figures. */
import { randomInt } from 'node:crypto';
import { Command, InvalidArgumentError, Option } from 'commander';
import { runDirectory } from './directory/scenario.ts';
import { runExclusive } from './exclusive/scenario.ts';
import { FIGURES } from './figures.ts';
import { runHandoffs } from './handoff/scenario.ts';
import { runLocks } from './locks/scenario.ts';
import { runChaos } from './scenarios/chaos.ts';
import { runStore } from './store/scenario.ts';
import { runTopics } from './topics/scenario.ts';
import { Violation } from './world/world.ts';

const SCENARIOS = {
  membership: runChaos,
  handoff: runHandoffs,
  exclusive: runExclusive,
  locks: runLocks,
  directory: runDirectory,
  store: runStore,
  topics: runTopics,
};

function wholeNumber(text: string): number {
  if (!/^\d{1,10}$/.test(text)) throw new InvalidArgumentError('Allowed: a whole number of up to 10 digits.');
  return Number(text);
}

function passes(seed: number, print?: (line: string) => void): boolean {
  try {
    SCENARIOS[scenario]({ seed, print });
    return true;
  } catch (error) {
    console.error(error instanceof Violation ? error.message : error);
    if (!print) console.error(`  replay it: npm run simulate -- --scenario ${scenario} --seed ${seed}`);
    process.exitCode = 1;
    return false;
  }
}

const { scenario, seed, seeds, from, targets } = new Command('npm run simulate --')
  .addOption(
    new Option('--scenario <name>', 'what to run').choices(Object.keys(SCENARIOS)).default('membership'),
  )
  .option('--seeds <count>', 'how many seeds to run', wholeNumber, 300)
  .option('--from <seed>', 'the first of them (default: a random one)', wholeNumber)
  .option('--seed <seed>', 'replay one seed, and print its transcript', wholeNumber)
  .addOption(
    new Option('--targets [names...]', 'measure figures (default: all)').choices(Object.keys(FIGURES)),
  )
  .parse()
  .opts<{
    scenario: keyof typeof SCENARIOS;
    seed?: number;
    seeds: number;
    from?: number;
    targets?: true | string[];
  }>();

if (targets) {
  for (const name of targets === true ? Object.keys(FIGURES) : targets) FIGURES[name](console.log);
} else if (seed !== undefined) {
  if (passes(seed, console.log)) console.log(`seed ${seed} passed`);
} else {
  const first = from ?? randomInt(1e9);
  console.log(`running seeds ${first} to ${first + seeds - 1}`);
  const passed = Array.from({ length: seeds }, (_, index) => passes(first + index)).filter(Boolean).length;
  console.log(`${passed} of ${seeds} seeds passed`);
}
