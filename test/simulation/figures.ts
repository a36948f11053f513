/** The figures of docs/simulator.md, by name. */
import { countFalseDeaths, timeColdStart, WITHOUT_LIFEGUARD, type Hardship } from './scenarios/scale.ts';
import * as timings from './scenarios/timings.ts';
import { vivaldiErrors } from './scenarios/topology.ts';

const HOUR_MS = 3_600_000;

type Print = (line: string) => void;

function spread(seeds: number, trial: (seed: number) => number): string {
  const values = Array.from({ length: seeds }, (_, index) => trial(index + 1)).sort((a, b) => a - b);
  return `median ${Math.round(values[seeds >> 1])}, worst ${Math.round(values[seeds - 1])} (${seeds} seeds)`;
}

function falseDeaths(hardship: Omit<Hardship, 'seed'>): string {
  const { ofHealthy, ofSlow, suspicions } = countFalseDeaths({ seed: 1, ...hardship });
  return `${ofHealthy} deaths of healthy members, ${ofSlow} of slow ones, ${suspicions} suspicions`;
}

export const FIGURES: Record<string, (print: Print) => void> = {
  timings(print) {
    const trials = [
      ['kill -9, ms', 51, timings.timeKill],
      ['frozen, ms', 51, timings.timeFreeze],
      ['join, ms', 11, timings.timeJoin],
      ['leave, ms', 11, timings.timeLeave],
      ['partition healed, ms', 51, timings.timeHealing],
      ['deaths from five 3 s pauses', 21, timings.deathsFromPauses],
      ['idle traffic, B/s', 3, timings.idleBytesPerSecond],
    ] as const;
    for (const [what, seeds, trial] of trials) {
      for (const size of [5, 16, 50])
        print(`${what}, ${size} members: ${spread(seeds, (seed) => trial(seed, size))}`);
    }
  },
  vivaldi(print) {
    const errors = vivaldiErrors(1, 30, 600_000);
    const percent = (share: number): string => (100 * errors[Math.floor(share * errors.length)]).toFixed(1);
    print(
      `error of round trips, 30 members, 10 minutes: median ${percent(0.5)}%, 90th percentile ${percent(0.9)}%`,
    );
  },
  start(print) {
    print(`1,000 members start together, ms: ${spread(3, (seed) => timeColdStart(seed, 1000))}`);
  },
  lifeguard(print) {
    const hardship = { size: 100, durationMs: HOUR_MS, stallEveryMs: 60_000 };
    print(`100 members, an hour, Lifeguard on: ${falseDeaths(hardship)}`);
    print(`100 members, an hour, Lifeguard off: ${falseDeaths({ ...hardship, gossip: WITHOUT_LIFEGUARD })}`);
  },
  hour(print) {
    print(
      `1,000 members, an hour: ${falseDeaths({ size: 1000, durationMs: HOUR_MS, stallEveryMs: 600_000 })}`,
    );
  },
};
