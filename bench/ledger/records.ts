import { execFile } from 'node:child_process';
import { Agent } from 'node:http';
import { join } from 'node:path';
import { promisify } from 'node:util';
import * as z from 'zod';
import { callerOf } from '../call.ts';
import { printTable, quantile } from '../figures.ts';
import { untilOpen, type Rig } from '../rig.ts';
import { etcd, lmdb, type Store } from './stores.ts';

const WRITES = 3000;
/** Enough to compile the code, and to fill a record's history. */
const WARM_UP_WRITES = 1000;

export const RATES_HEADER = [
  'A second, 16 callers',
  'Record gets',
  'Record puts',
  'Locks taken and released',
];

const rangeSchema = z.object({ kvs: z.array(z.object({ value: z.string() })).length(1) });
const transactionSchema = z.object({
  succeeded: z.literal(true),
  header: z.object({ revision: z.string() }),
});

async function member(rig: Rig, { flags }: Store): Promise<number> {
  const { port } = rig.sidecar(flags);
  await untilOpen(port);
  return port;
}

/** In turn: a put through a sidecar, and the transaction that it makes of that, sent straight to etcd. */
export async function writes(rig: Rig): Promise<void> {
  const store = await etcd(rig, 'affinity');
  const sidecarPort = await member(rig, store);
  const agent = new Agent({ keepAlive: true });
  const [callSidecar, callEtcd] = [callerOf(sidecarPort, agent), callerOf(store.port, agent)];
  const throughSidecar = (): Promise<string> => callSidecar('PUT', '/v1/records/bench', 'x'.repeat(100));
  for (let count = 0; count < WARM_UP_WRITES; count++) await throughSidecar();

  const everything = JSON.stringify({ key: btoa('/ringside/'), range_end: btoa('/ringside0') });
  const value = rangeSchema.parse(JSON.parse(await callEtcd('POST', '/v3/kv/range', everything))).kvs[0]
    ?.value;
  const key = btoa('/direct/default/records/bench');
  let revision = '0';
  const direct = async (): Promise<void> => {
    const body = {
      compare: [{ key, target: 'MOD', mod_revision: revision }],
      success: [{ request_put: { key, value } }],
    };
    const answer = await callEtcd('POST', '/v3/kv/txn', JSON.stringify(body));
    revision = transactionSchema.parse(JSON.parse(answer)).header.revision;
  };
  for (let count = 0; count < WARM_UP_WRITES; count++) await direct();

  const [ours, theirs]: [number[], number[]] = [[], []];
  for (let count = 0; count < WRITES; count++) {
    for (const [write, timesMs] of [
      [throughSidecar, ours],
      [direct, theirs],
    ] as const) {
      const startedAtMs = performance.now();
      await write();
      timesMs.push(performance.now() - startedAtMs);
    }
  }
  agent.destroy();
  const rows = [0.5, 0.99].map((share) => {
    const [oursMs, theirsMs] = [quantile(ours, share), quantile(theirs, share)];
    return [
      `p${share * 100}`,
      `${oursMs.toFixed(2)} ms`,
      `${theirsMs.toFixed(2)} ms`,
      (oursMs / theirsMs).toFixed(2),
    ];
  });
  printTable(['A write of 100 bytes', 'As a record', 'Straight to etcd', 'Ratio'], rows);
}

export async function rates(rig: Rig): Promise<void> {
  const rows = [];
  for (const [name, store] of Object.entries({
    lmdb: lmdb(rig, 'affinity'),
    etcd: await etcd(rig, 'affinity'),
  })) {
    const args = [join(rig.folder, 'ledger-load.cjs'), String(await member(rig, store))];
    rows.push([name, ...parseRates((await promisify(execFile)(process.execPath, args)).stdout)]);
  }
  printTable(RATES_HEADER, rows);
}

export function parseRates(output: string): number[] {
  return z.array(z.number()).parse(JSON.parse(output));
}
