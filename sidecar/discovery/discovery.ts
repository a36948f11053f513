import { parseAddress } from '../config/address.ts';
import type { Settings } from '../config/load.ts';
import type { Sealer } from '../crypto/sealer.ts';
import type { Logger } from '../telemetry/logger.ts';
import type { Metrics } from '../telemetry/metrics.ts';
import type { ThrottledLog } from '../telemetry/throttled-log.ts';
import type { Roster } from '../transport/control.ts';
import type { Links } from '../transport/links.ts';
import { SeedResolver } from './dns.ts';
import { Multicast } from './multicast.ts';
import { PeersFile } from './peers-file.ts';
import { RememberedPeers } from './remembered-peers.ts';
import { RosterSeeds } from './roster.ts';
import { SeedFile } from './seed-file.ts';
import { Seeder, type Joinable } from './seeder.ts';
import type { SeedSource } from './source.ts';

export interface DiscoveryOptions {
  settings: Pick<Settings, 'seeds' | 'seedsFile' | 'dnsServer' | 'multicast' | 'dataDir' | 'cluster'>;
  address: string;
  ring: Joinable;
  links: Links;
  /** One that opens datagrams for ANY_INSTANCE. */
  beaconSealer: Sealer;
  onRoster(roster: Roster): void;
  metrics: Metrics;
  log: Logger;
  warnings: ThrottledLog;
}

/** A seeder over every source that the settings name. Multicast, if any, must be started first. */
export function createDiscovery(options: DiscoveryOptions): {
  seeder: Seeder;
  multicast: Multicast | undefined;
} {
  const { settings, address, ring, metrics, log, warnings } = options;
  const group = settings.multicast === undefined ? undefined : parseAddress(settings.multicast);
  const ringSize = (): number => ring.live().length;
  const multicast =
    group && new Multicast({ group, address, sealer: options.beaconSealer, ringSize, warnings });
  const sources: SeedSource[] = [
    { seeds: settings.seeds },
    new RosterSeeds(options.links, (roster) => {
      options.onRoster(roster);
      seeder.refresh();
    }),
    ...(settings.seedsFile === undefined ? [] : [new SeedFile(settings.seedsFile, log)]),
    ...(multicast ? [multicast] : []),
    ...(settings.dataDir === undefined ? [] : [rememberedPeers(settings.dataDir, options)]),
  ];
  const resolver = new SeedResolver(settings.dnsServer);
  const resolve = (name: string): Promise<string[]> => resolver.resolve(name);
  const seeder = new Seeder({ address, sources, resolve, ring: counted(ring, metrics), log });
  metrics.gauge('seeds', 'Addresses that all sources of seeds give now.', [], (report) =>
    report(seeder.addressCount),
  );
  return { seeder, multicast };
}

function counted(ring: Joinable, metrics: Metrics): Joinable {
  const joins = metrics.tally('seed_joins_total', 'Attempts to join a seed.', 'result', ['joined', 'failed']);
  const join = async (address: string): Promise<string> => {
    try {
      const instance = await ring.join(address);
      joins.add('joined');
      return instance;
    } catch (error) {
      joins.add('failed');
      throw error;
    }
  };
  return { live: () => ring.live(), join };
}

function rememberedPeers(folder: string, options: DiscoveryOptions): RememberedPeers {
  const { settings, address, ring, log, warnings } = options;
  const file = new PeersFile(folder, settings.cluster);
  const livePeers = (): string[] =>
    ring.live().flatMap((peer) => (peer.address === address ? [] : peer.address));
  return new RememberedPeers({ file, stored: file.read(log), livePeers, warnings });
}
