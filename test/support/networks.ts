/** What this machine's network allows. A test that lacks it is skipped, with the reason. */
import { networkInterfaces } from 'node:os';
import { Namespace } from '../../bench/membership/namespace.ts';

export function needIpv6(skip) {
  const addresses = Object.values(networkInterfaces()).flat();
  skip(!addresses.some(({ address }) => address === '::1'), 'this machine has no IPv6 loopback');
}

/** Two hosts, each a network namespace with only that address, on a wire of their own. */
export async function wireHosts(cluster, skip, addresses: [string, string]): Promise<Namespace[]> {
  const hosts: Namespace[] = [];
  cluster.onClose(() => hosts.forEach((host) => host.close()));
  try {
    hosts.push(await Namespace.create());
    hosts.push(await Namespace.create(hosts[0]));
    hosts[0].wire(hosts[1], ...addresses);
  } catch (error) {
    skip(`this needs Linux network namespaces without root (${error.message})`);
  }
  return hosts;
}
