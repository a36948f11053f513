import { join } from 'node:path';
import { inject, onTestFinished } from 'vitest';
import { Ringside, type Subscription } from '../../client/index.ts';
import type { Cluster } from './cluster.ts';
import { LedgerRelay } from './ledger-relay.ts';
import type { Member } from './member.ts';

/** An example's app, with the client built from the current source. */
export const exampleCommand = (name: string) => [process.execPath, join(inject('examples'), name, 'app.mjs')];

/** Flags that give a cluster's members one ledger. */
export const withLedger = (cluster: Cluster) => ({ 'ledger-dir': join(cluster.folder, 'ledger') });

/** A client whose path to `member` can be made `deaf` or `refusing`, and what its `onError` has heard. */
export async function clientBehindRelay(cluster: Cluster, member: Member) {
  const relay = await new LedgerRelay(cluster.ports.take(), member.url).start();
  onTestFinished(() => relay.stop());
  const errors: any[] = [];
  return { relay, errors, client: new Ringside({ url: relay.url, onError: (error) => errors.push(error) }) };
}

/** Reads a subscription into a list, until the test is over. */
export function collect<Item>(subscription: Subscription<Item>): Item[] {
  const items: Item[] = [];
  const reading = (async () => {
    for await (const item of subscription) items.push(item);
  })();
  onTestFinished(() => {
    subscription.close();
    return reading;
  });
  return items;
}

export async function listOf<Item>(items: AsyncIterable<Item>): Promise<Item[]> {
  const list: Item[] = [];
  for await (const item of items) list.push(item);
  return list;
}
