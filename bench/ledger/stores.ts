import { join } from 'node:path';
import { until, type Flags, type Rig } from '../rig.ts';

export interface Store {
  /** For each member of one ring. */
  flags: Flags;
}

/** One etcd member, with its default settings, on the disk of the temporary folder. */
export async function etcd(rig: Rig, mode = 'exclusive'): Promise<Store & { port: number }> {
  const port = rig.port();
  const [url, peerUrl] = [port, rig.port()].map((each) => `http://127.0.0.1:${each}`);
  rig.spawn('etcd', [
    `--data-dir=${join(rig.folder, `etcd-${port}`)}`,
    `--listen-client-urls=${url}`,
    `--advertise-client-urls=${url}`,
    `--listen-peer-urls=${peerUrl}`,
    '--logger=zap',
    '--log-level=fatal',
  ]);
  await until('etcd', async () => (await fetch(`${url}/health`)).ok);
  return { port, flags: configured(rig, mode, { backend: 'etcd', endpoints: [url] }) };
}

export function lmdb(rig: Rig, mode = 'exclusive'): Store {
  return { flags: configured(rig, mode, { backend: 'lmdb', path: join(rig.folder, `lmdb-${rig.port()}`) }) };
}

function configured(rig: Rig, mode: string, ledger: object): Flags {
  return { config: rig.write(`config-${rig.port()}.json`, JSON.stringify({ ownership: { mode }, ledger })) };
}
