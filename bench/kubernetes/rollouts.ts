import {
  RING,
  createLoadedRing,
  restartRing,
  underLoad,
  type Tally,
} from '../../test/kubernetes/support/loaded-ring.ts';
import type { Namespace } from '../../test/kubernetes/support/namespace.ts';
import { deploy } from '../../test/kubernetes/support/release.ts';
import { printTable } from '../figures.ts';

const PODS = 5;
/** The control plane, the pods that start and the load share the machine. Two cores are saturated at 500. */
export const RATE = 200;

export async function rollouts(namespace: Namespace): Promise<void> {
  await createLoadedRing(namespace, PODS);
  const restart = (): Promise<void> => restartRing(namespace);
  const upgrade = (): Promise<string> => deploy('upgrade', `--set-string=podLabels.run=${Date.now()}`);
  const changes: Record<string, () => Promise<unknown>> = {
    '`kubectl rollout restart`': restart,
    'A key rotation': () => namespace.rotate(RING),
    '`helm upgrade`': upgrade,
    'All three at once': () => Promise.all([restart(), namespace.rotate(RING), upgrade()]),
  };
  const tallies: Record<string, Tally> = {};
  for (const [name, change] of Object.entries(changes))
    tallies[name] = await underLoad(namespace, RATE, change);
  tabulate(tallies);
}

export function tabulate(tallies: Record<string, Tally>): void {
  const rows = Object.entries(tallies).map(([name, tally]) => {
    const { sent, failed, failures, duplicates, moves, overlaps, slowestMs } = tally;
    for (const trouble of [...failures, ...overlaps]) console.error(`${name}: ${trouble}`);
    return [name, sent, failed, duplicates, moves, overlaps.length, `${slowestMs} ms`];
  });
  printTable(
    [
      `At ${RATE} requests/s`,
      'Requests',
      'Failed',
      'Duplicated',
      'Room moves',
      'Rooms on two pods',
      'Slowest',
    ],
    rows,
  );
}
