/** The default ledger, from real pods, through the real operator. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { run } from '../../test/kubernetes/support/commands.ts';
import installOnce from '../../test/kubernetes/support/install-once.ts';
import { RING, createLoadedRing, restartRing, underLoad } from '../../test/kubernetes/support/loaded-ring.ts';
import { Namespace } from '../../test/kubernetes/support/namespace.ts';
import { deploy } from '../../test/kubernetes/support/release.ts';
import { RATE, tabulate } from '../kubernetes/rollouts.ts';
import { printTable } from '../figures.ts';
import { type Rig } from '../rig.ts';
import { RATES_HEADER, parseRates } from './records.ts';

const FIRST_LOAD_MS = 5000;

export async function kubernetes(rig: Rig): Promise<void> {
  const removeAll = await installOnce();
  try {
    const namespace = new Namespace();
    await namespace.create();
    await createLoadedRing(namespace, 5, { ownership: { mode: 'exclusive' } });
    const exec = [
      'exec',
      '--stdin',
      `--namespace=${namespace.name}`,
      `deploy/${RING}`,
      '--container=app',
      '--',
    ];
    const load = readFileSync(join(rig.folder, 'ledger-load.cjs'), 'utf8');
    printTable(RATES_HEADER, [
      ['kubernetes', ...parseRates(await run('kubectl', [...exec, 'node', '-', '7400'], load))],
    ]);

    const [name = ''] = await namespace.pods(RING);
    const drain = `for (let round = 0; round < 10; round++) for (const method of ['POST', 'DELETE']) {
      await fetch(process.env.RINGSIDE_URL + '/v1/self/drain', { method });
      await new Promise((resolve) => setTimeout(resolve, 1000));
    }`;
    tabulate({
      // New pods compile their code and dial their links under their first load, which is no hand-off's doing.
      'The first load, with no change': await underLoad(namespace, RATE, () => sleep(FIRST_LOAD_MS)),
      'A member drains and joins, 10 times': await underLoad(namespace, RATE, () =>
        namespace.evaluate(name, drain),
      ),
      '`kubectl rollout restart`': await underLoad(namespace, RATE, () => restartRing(namespace)),
      '`helm upgrade`': await underLoad(namespace, RATE, () =>
        deploy('upgrade', '--set-string=podLabels.upgraded=yes'),
      ),
    });
  } finally {
    await removeAll();
  }
}
