import { createSocket, type Socket } from 'node:dgram';
import { V4MAPPED, lookup } from 'node:dns';
import { isIPv4, isIPv6 } from 'node:net';
import { formatAddress, parseAddress, type HostPort } from '../config/address.ts';
import { REJECTIONS, type Sealer } from '../crypto/sealer.ts';
import type { Counter, Metrics } from '../telemetry/metrics.ts';
import type { ThrottledLog } from '../telemetry/throttled-log.ts';
import { whenListening } from './listen.ts';

export interface DatagramsOptions {
  bind: HostPort;
  sealer: Sealer;
  metrics: Metrics;
  warnings: ThrottledLog;
}

/** The peer port's UDP side. Only sealed datagrams leave it, and only authentic ones get past it. */
export class Datagrams {
  /** `from` is the source address, which anyone on the path could have forged. */
  onDatagram: (payload: Buffer, from: string) => void = () => {};
  readonly #options: DatagramsOptions;
  readonly #datagrams: Counter<'direction'>;
  readonly #bytes: Counter<'direction'>;
  readonly #rejected: Counter<'reason'>;
  #socket: Socket | undefined;

  constructor(options: DatagramsOptions) {
    const { metrics } = options;
    this.#options = options;
    this.#datagrams = metrics.counter('datagrams_total', 'Datagrams sent, and authentic ones received.', [
      'direction',
    ]);
    this.#bytes = metrics.counter('datagram_bytes_total', 'Their bytes, without IP and UDP headers.', [
      'direction',
    ]);
    this.#rejected = metrics.counter('datagrams_rejected_total', 'Datagrams dropped unread.', ['reason']);
    for (const reason of REJECTIONS) this.#rejected.inc({ reason }, 0);
  }

  async listen(): Promise<void> {
    const { bind } = this.#options;
    const socket = isIPv6(bind.host) ? createDualStackSocket() : createSocket('udp4');
    socket.on('message', (datagram, { address, port }) => {
      this.#receive(datagram, formatAddress({ host: address.replace(/^::ffff:(?=\d+\.)/, ''), port }));
    });
    try {
      await whenListening(socket.bind(bind.port, bind.host), bind, '--peer-port');
    } catch (error) {
      socket.close();
      throw error;
    }
    socket.on('error', (error) => this.#warn(error));
    this.#socket = socket;
  }

  send(to: { instance: string; address: string }, payload: Uint8Array): void {
    const target = parseAddress(to.address);
    if (!target || !this.#socket) return;
    const isMapped = isIPv6(this.#options.bind.host) && isIPv4(target.host);
    const datagram = this.#options.sealer.seal(to.instance, payload);
    this.#count('sent', datagram);
    this.#socket.send(datagram, target.port, isMapped ? `::ffff:${target.host}` : target.host, (error) => {
      if (error) this.#warn(error);
    });
  }

  /** Waits a turn, in which what was just sent leaves. */
  async close(): Promise<void> {
    const socket = this.#socket;
    this.#socket = undefined;
    await new Promise((resolve) => setImmediate(resolve));
    socket?.close();
  }

  #receive(datagram: Buffer, from: string): void {
    const opened = this.#options.sealer.open(datagram, performance.now());
    if (typeof opened !== 'string') {
      this.#count('received', datagram);
      return this.onDatagram(opened, from);
    }
    this.#rejected.inc({ reason: opened });
    // After any restart, peers write to the previous instance for a while.
    if (opened === 'misaddressed') return;
    const hint = opened === 'unknown_key' ? ': its sender has another keyring or cluster id' : '';
    this.#options.warnings.warn(`datagram ${opened}`, { reason: opened, from }, `dropped a datagram${hint}`);
  }

  #count(direction: 'sent' | 'received', datagram: Buffer): void {
    this.#datagrams.inc({ direction });
    this.#bytes.inc({ direction }, datagram.length);
  }

  #warn(error: Error): void {
    this.#options.warnings.warn('udp', { error: error.message }, 'the UDP socket failed to send or receive');
  }
}

/** Left to itself, an IPv6 socket cannot send to a name that has only an IPv4 address. */
function createDualStackSocket(): Socket {
  return createSocket({
    type: 'udp6',
    lookup: (host, _options, callback) => lookup(host, { family: 6, hints: V4MAPPED }, callback),
  });
}
