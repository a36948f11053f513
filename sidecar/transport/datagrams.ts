import { createSocket, type Socket } from 'node:dgram';
import { isIP, isIPv6 } from 'node:net';
import { formatAddress, parseAddress, type HostPort } from '../config/address.ts';
import { REJECTIONS, type Sealer } from '../crypto/sealer.ts';
import type { Counter, Metrics } from '../telemetry/metrics.ts';
import type { ThrottledLog } from '../telemetry/throttled-log.ts';
import { HostCache } from './host-cache.ts';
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
  readonly #hosts = new HostCache((error) => this.#warn(error));
  #socket: Socket | undefined;
  /** For peers of the IP version that the bound address cannot reach. They answer to the peer port. */
  #otherVersionSocket: Socket | undefined;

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
    for (const direction of ['sent', 'received']) {
      this.#datagrams.inc({ direction }, 0);
      this.#bytes.inc({ direction }, 0);
    }
    for (const reason of REJECTIONS) this.#rejected.inc({ reason }, 0);
  }

  async listen(): Promise<void> {
    const { bind } = this.#options;
    const socket = createSocket(isIPv6(bind.host) ? 'udp6' : 'udp4');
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
    const datagram = this.#options.sealer.seal(to.instance, payload);
    this.#count('sent', datagram);
    if (isIP(target.host)) return this.#transmit(datagram, target);
    this.#hosts.find(target.host, (found) => {
      const chosen = found.find((address) => isIP(address) === isIP(this.#options.bind.host)) ?? found[0];
      if (chosen) this.#transmit(datagram, { host: chosen, port: target.port });
    });
  }

  /** Waits a turn, in which what was just sent leaves. */
  async close(): Promise<void> {
    const socket = this.#socket;
    this.#socket = undefined;
    await new Promise((resolve) => setImmediate(resolve));
    socket?.close();
    this.#otherVersionSocket?.close();
    this.#otherVersionSocket = undefined;
  }

  #transmit(datagram: Buffer, { host, port }: HostPort): void {
    if (!this.#socket) return;
    const bound = this.#options.bind.host;
    const onSent = (error: Error | null): void => {
      if (error) this.#warn(error);
    };
    if (isIP(host) === isIP(bound)) return this.#socket.send(datagram, port, host, onSent);
    if (bound === '::') return this.#socket.send(datagram, port, `::ffff:${host}`, onSent);
    this.#otherVersionSocket ??= createSocket(isIPv6(host) ? 'udp6' : 'udp4').on('error', onSent);
    this.#otherVersionSocket.send(datagram, port, host, onSent);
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
