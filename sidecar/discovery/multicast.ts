import { createSocket, type Socket } from 'node:dgram';
import { isIPv6 } from 'node:net';
import { networkInterfaces } from 'node:os';
import * as z from 'zod';
import { parseAddress, type HostPort } from '../config/address.ts';
import { MAX_SEEDS } from '../config/settings.ts';
import { ANY_INSTANCE, type Sealer } from '../crypto/sealer.ts';
import { UserError, messageOf } from '../errors/user-error.ts';
import type { ThrottledLog } from '../telemetry/throttled-log.ts';
import { whenListening } from '../transport/listen.ts';
import { pack, unpack } from '../transport/wire.ts';
import type { SeedSource } from './source.ts';

const BEACON_MS = 1000;
/** A member of a ring of n sends one beacon in this many × n, so the LAN hears the ring at a flat rate. */
const QUIET_FACTOR = 2;
const HEARD_FOR_MS = 30_000;

export const beaconSchema = z.object({ address: z.string().refine((address) => parseAddress(address)) });

export interface MulticastOptions {
  group: HostPort;
  /** This member's own, which beacons carry. Its host picks the network interface. */
  address: string;
  /** One that opens datagrams for ANY_INSTANCE. */
  sealer: Sealer;
  ringSize: () => number;
  warnings: ThrottledLog;
}

/** Finds members on one LAN by sealed beacons. Only holders of the keyring can send or read one. */
export class Multicast implements SeedSource {
  readonly #options: MulticastOptions;
  readonly #heardAtMs = new Map<string, number>();
  #socket: Socket | undefined;

  constructor(options: MulticastOptions) {
    this.#options = options;
  }

  get seeds(): string[] {
    for (const [address, atMs] of this.#heardAtMs) {
      if (performance.now() - atMs > HEARD_FOR_MS) this.#heardAtMs.delete(address);
    }
    return [...this.#heardAtMs.keys()];
  }

  async start(): Promise<void> {
    const { group, address, ringSize } = this.#options;
    const socket = createSocket({ type: isIPv6(group.host) ? 'udp6' : 'udp4', reuseAddr: true });
    socket.on('message', (datagram) => this.#hear(datagram));
    await whenListening(socket.bind(group.port), group, '--multicast');
    socket.on('error', (error) => this.#warn(error));
    this.#socket = socket;
    try {
      const via = interfaceOf(parseAddress(address)?.host, isIPv6(group.host));
      socket.addMembership(group.host, via);
      if (via) socket.setMulticastInterface(via);
    } catch (error) {
      throw new UserError(`cannot join the --multicast group ${group.host}: ${messageOf(error)}`);
    }
    this.#send();
    setInterval(() => {
      if (ringSize() === 1 || Math.random() * QUIET_FACTOR * ringSize() < 1) this.#send();
    }, BEACON_MS).unref();
  }

  #send(): void {
    const { group, address, sealer } = this.#options;
    this.#socket?.send(sealer.seal(ANY_INSTANCE, pack({ address })), group.port, group.host, (error) => {
      if (error) this.#warn(error);
    });
  }

  /** Other clusters may share the group, so what does not open is no fault. */
  #hear(datagram: Buffer): void {
    const opened = this.#options.sealer.open(datagram, performance.now());
    const beacon = typeof opened === 'string' ? undefined : unpack(beaconSchema, opened);
    if (beacon && this.#heardAtMs.size < MAX_SEEDS) this.#heardAtMs.set(beacon.address, performance.now());
  }

  #warn(error: Error): void {
    this.#options.warnings.warn('multicast', { error: error.message }, 'multicast discovery failed to send');
  }
}

/** The interface that has `host`, as the socket options name it. Nothing leaves the choice to the system. */
function interfaceOf(host: string | undefined, isV6Group: boolean): string | undefined {
  for (const [name, addresses = []] of Object.entries(networkInterfaces())) {
    if (!addresses.some(({ address }) => address === host)) continue;
    return isV6Group ? `::%${name}` : addresses.find(({ family }) => family === 'IPv4')?.address;
  }
  return undefined;
}
