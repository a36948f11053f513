/** What must hold at every step, whatever the faults. No fault excuses any of it. */
import { label } from '../world/world.ts';
import type { Host } from './host.ts';

export class Checks {
  deliveries = 0;
  /** For each partition, its latest owner. Whoever had it before was checked against that one. */
  readonly latest = new Map<number, { host: Host; fence: number }>();

  onAcquired(host: Host, partition: number): void {
    const fence = host.core.fenceOf(partition);
    const { host: rival = host, fence: highest = 0 } = this.latest.get(partition) ?? {};
    if (rival !== host && rival.isEntitled) {
      const isBusy = [...rival.work].some((item) => item.partition === partition);
      if (isBusy || rival.held.has(partition))
        fail(host, `takes ${partition} while ${label(rival.sidecar)} holds it`);
    }
    if (fence < highest || (fence === highest && rival !== host))
      fail(host, `takes ${partition} with the fence ${fence}, after ${highest}`);
    this.latest.set(partition, { host, fence });
  }

  onDelivery(host: Host, partition: number): void {
    const { host: owner, fence } = this.latest.get(partition);
    this.deliveries++;
    if (owner !== host) fail(host, `delivers for ${partition}, which ${label(owner.sidecar)} has taken`);
    if (!host.isEntitled) fail(host, `delivers for ${partition} with no lease`);
    if (host.core.fenceOf(partition) !== fence)
      fail(host, `changes its fence for ${partition} in one tenure`);
  }

  onRenewal(host: Host): void {
    if (!host.isEntitled && host.held.size > 0) fail(host, 'carries a tenure across a gap in its lease');
  }
}

function fail({ sidecar }: Host, problem: string): never {
  return sidecar.world.fail(`${label(sidecar)} ${problem}`);
}
