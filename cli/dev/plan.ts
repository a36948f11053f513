import { createServer } from 'node:net';
import * as z from 'zod';
import { explainIssues } from '../../sidecar/config/explain.ts';
import { integer, numeric } from '../../sidecar/config/fields.ts';
import { loadSpec } from '../../sidecar/config/load.ts';
import { ringNames } from '../../sidecar/config/rings.ts';
import { specSchema } from '../../sidecar/config/spec.ts';
import { UserError } from '../../sidecar/errors/user-error.ts';
import { listen } from '../../sidecar/transport/listen.ts';

const HOST = '127.0.0.1';
export const MAX_MEMBERS = 100;
const PORTS_PER_MEMBER = 10;

const flagsSchema = z.object({
  members: numeric(integer(1, MAX_MEMBERS)),
  basePort: numeric(integer(1, 65_535 - MAX_MEMBERS * PORTS_PER_MEMBER)),
  config: z.string().optional(),
});

export interface PlannedMember {
  name: string;
  url: string;
  appPort: number;
  /** For `ringside sidecar`, all but the keyring and the ledger's folder. */
  flags: string[];
}

export interface ClusterPlan {
  members: PlannedMember[];
  /** The app's command and arguments. Empty if there is none. */
  app: string[];
  handoffTimeoutMs: number;
  /** The config file names no ledger that works here, so `dev` makes one for this run. */
  needsLedger: boolean;
}

/** Finds every fault that it can before anything is started. */
export async function planCluster(given: Record<string, string>, app: string[]): Promise<ClusterPlan> {
  const parsed = flagsSchema.safeParse(given);
  if (!parsed.success) {
    const flagOf = ([key]: PropertyKey[]): string =>
      key === 'basePort' ? '--base-port' : `--${String(key)}`;
    throw new UserError(explainIssues(parsed.error, given, flagOf).join('\n'));
  }
  if (app[0] === '') throw new UserError('APP is empty; allowed: a command, such as `node app.js`');
  const { basePort, config } = parsed.data;
  const spec = config === undefined ? specSchema.parse({}) : await loadSpec(config);
  const bases = Array.from(
    { length: parsed.data.members },
    (_, index) => basePort + index * PORTS_PER_MEMBER,
  );
  // A stranger on an app's port would pass for the app.
  for (const base of bases)
    for (const offset of [0, 1, 2, ...(spec.ingress ? [3] : []), ...(app.length > 0 ? [4] : [])])
      await checkFree(base + offset);

  const members = bases.map((base, index): PlannedMember => {
    const name = `dev-${index}`;
    const flags = {
      name,
      bind: HOST,
      'api-port': base,
      'peer-port': base + 1,
      'metrics-port': base + 2,
      'ingress-port': base + 3,
      seeds: bases.map((other) => `${HOST}:${other + 1}`).join(),
      ...(app.length > 0 && { app: `http://${HOST}:${base + 4}` }),
      ...(config !== undefined && { config, rings: ringNames(spec).join() }),
    };
    return {
      name,
      url: `http://${HOST}:${base}`,
      appPort: base + 4,
      flags: Object.entries(flags).map(([flag, value]) => `--${flag}=${value}`),
    };
  });
  const { backend, path } = spec.ledger;
  const needsLedger = backend === 'kubernetes' || (backend === 'lmdb' && path === undefined);
  return { members, app, handoffTimeoutMs: spec.ownership.handoffTimeout, needsLedger };
}

async function checkFree(port: number): Promise<void> {
  const server = createServer();
  await listen(server, { host: HOST, port }, '--base-port');
  await new Promise((resolve) => server.close(resolve));
}
