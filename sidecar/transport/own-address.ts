import { lookup } from 'node:dns/promises';
import { networkInterfaces, type NetworkInterfaceInfo } from 'node:os';
import { formatAddress, parseAddress } from '../config/address.ts';
import type { Settings } from '../config/load.ts';
import { quote } from '../errors/quote.ts';
import { UserError, messageOf } from '../errors/user-error.ts';

export interface OwnAddress {
  /** An IP address, perhaps the wildcard. */
  bindHost: string;
  /** `host:port`, as other members will dial it. */
  advertised: string;
}

export async function findOwnAddress({ bind, advertise, peerPort }: Settings): Promise<OwnAddress> {
  const bound = bind === undefined ? undefined : await resolveBind(bind);
  const isWildcard = bound === undefined || bound === '0.0.0.0' || bound === '::';
  const chosen = advertise === undefined ? undefined : parseAddress(advertise, peerPort);
  const address = chosen ?? { host: isWildcard ? firstAddress(bound) : bound, port: peerPort };
  // The IPv6 wildcard takes IPv4 too.
  const hasV6 = address.host.includes(':') || usableAddresses().some(({ family }) => family === 'IPv6');
  return { bindHost: bound ?? (hasV6 ? '::' : '0.0.0.0'), advertised: formatAddress(address) };
}

async function resolveBind(host: string): Promise<string> {
  try {
    const all = await lookup(host, { all: true });
    return (all.find(({ family }) => family === 4) ?? all[0])?.address ?? host;
  } catch (error) {
    throw new UserError(
      `--bind is ${quote(host)} (${messageOf(error)}); allowed: an address or name of this machine`,
    );
  }
}

function usableAddresses(): NetworkInterfaceInfo[] {
  return Object.values(networkInterfaces())
    .flatMap((addresses) => addresses ?? [])
    .filter(({ internal, address }) => !internal && !/^(fe80:|169\.254\.)/.test(address));
}

/** IPv4 before IPv6, and loopback when there is nothing else. */
function firstAddress(wildcard: string | undefined): string {
  const usable = usableAddresses();
  const v4 = usable.find(({ family }) => family === 'IPv4');
  const v6 = wildcard === '0.0.0.0' ? undefined : usable[0];
  return (v4 ?? v6)?.address ?? (wildcard === '::' ? '::1' : '127.0.0.1');
}
