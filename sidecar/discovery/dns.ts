import { Resolver, lookup } from 'node:dns/promises';
import { DEFAULT_PORTS, formatAddress, parseAddress } from '../config/address.ts';
import { MAX_SEEDS } from '../config/settings.ts';

const QUERY = { timeout: 1000, tries: 2 };
/** Each target of an SRV name costs more queries, and a few members are enough to join by. */
export const MAX_SRV_TARGETS = 32;

/** Turns a seed's name into addresses: by SRV if it starts with `_`, and otherwise by A and AAAA. */
export class SeedResolver {
  readonly #resolver = new Resolver(QUERY);
  readonly #hasOwnServer: boolean;

  /** Without a `server`, names go to the system's resolver, with its hosts file and search domains. */
  constructor(server: string | undefined) {
    const address = server === undefined ? undefined : parseAddress(server, 53);
    if (address) this.#resolver.setServers([formatAddress(address)]);
    this.#hasOwnServer = address !== undefined;
  }

  async resolve(seed: string): Promise<string[]> {
    const { host = seed, port = DEFAULT_PORTS.peer } = parseAddress(seed, DEFAULT_PORTS.peer) ?? {};
    const targets = host.startsWith('_')
      ? (await this.#resolver.resolveSrv(host)).slice(0, MAX_SRV_TARGETS)
      : [{ name: host, port }];
    // Members that share a machine share a name, and one question about it is enough.
    const names = [...new Set(targets.map(({ name }) => name))];
    const portsOf = (name: string): number[] =>
      targets.flatMap((target) => (target.name === name ? target.port : []));
    return (await anyOf(names.map((name) => this.#addresses(name, portsOf(name))))).slice(0, MAX_SEEDS);
  }

  async #addresses(name: string, ports: number[]): Promise<string[]> {
    const hosts = this.#hasOwnServer
      ? await anyOf([this.#resolver.resolve4(name), this.#resolver.resolve6(name)])
      : (await lookup(name, { all: true })).map(({ address }) => address);
    return hosts.flatMap((host) => ports.map((port) => formatAddress({ host, port })));
  }
}

/** All that the queries found. It fails only if they found nothing, and one failed. */
async function anyOf(queries: Promise<string[]>[]): Promise<string[]> {
  const results = await Promise.allSettled(queries);
  const found = results.flatMap((result) => (result.status === 'fulfilled' ? result.value : []));
  const failure = results.find((result) => result.status === 'rejected');
  if (failure && found.length === 0) throw failure.reason;
  return found;
}
