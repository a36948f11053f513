import type { Socket } from 'node:net';
import type { Server, TLSSocket } from 'node:tls';
import type { HostPort } from '../config/address.ts';
import { codeOf } from '../errors/user-error.ts';
import { listen } from './listen.ts';
import type { PskTls } from './tls.ts';

/** Connections that have not yet shown a key. */
export const MAX_HANDSHAKES = 256;

export const HANDSHAKE_FAILURES = ['handshake_failed', 'handshake_timeout', 'handshake_evicted'] as const;

export interface LinkListenerOptions {
  tls: PskTls;
  timeoutMs: number;
  onAuthenticated(socket: TLSSocket): void;
  onRejected(reason: (typeof HANDSHAKE_FAILURES)[number], from: string | undefined): void;
}

/** The peer port's TCP side. Strangers' connections are bounded in number and in time. */
export class LinkListener {
  readonly #options: LinkListenerOptions;
  readonly #server: Server;
  /** By remote address, which is all that a raw socket shares with its TLS wrapper. Oldest first. */
  readonly #handshakes = new Map<string, { socket: Socket; deadline: NodeJS.Timeout }>();

  constructor(options: LinkListenerOptions) {
    this.#options = options;
    this.#server = options.tls.createServer(options.timeoutMs * 2);
    this.#server.on('connection', (socket: Socket) => this.#onConnection(socket));
    this.#server.on('secureConnection', (socket) => {
      this.#forget(remoteOf(socket));
      options.onAuthenticated(socket);
    });
    this.#server.on('tlsClientError', (error, socket) => {
      // A port scan or a cancelled dial hangs up, and has not been rejected.
      if (codeOf(error)?.startsWith('ERR_SSL')) options.onRejected('handshake_failed', socket.remoteAddress);
      socket.destroy();
    });
  }

  async listen(address: HostPort): Promise<void> {
    await listen(this.#server, address, '--peer-port');
    // Such as running out of descriptors. The listener itself carries on.
    this.#server.on('error', () => this.#options.onRejected('handshake_failed', undefined));
  }

  close(): void {
    this.#server.close();
    for (const id of this.#handshakes.keys()) this.#forget(id)?.destroy();
  }

  #onConnection(socket: Socket): void {
    const id = remoteOf(socket);
    const drop = (victim: string, reason: 'handshake_timeout' | 'handshake_evicted'): void => {
      const dropped = this.#forget(victim);
      this.#options.onRejected(reason, dropped?.remoteAddress);
      dropped?.destroy();
    };
    // The oldest makes room. Refusing the newest would let idle sockets lock members out.
    const [oldest] = this.#handshakes.keys();
    if (oldest !== undefined && this.#handshakes.size >= MAX_HANDSHAKES) drop(oldest, 'handshake_evicted');
    this.#forget(id)?.destroy();
    const deadline = setTimeout(() => drop(id, 'handshake_timeout'), this.#options.timeoutMs);
    this.#handshakes.set(id, { socket, deadline });
    socket.once('close', () => {
      if (this.#handshakes.get(id)?.socket === socket) this.#forget(id);
    });
  }

  #forget(id: string): Socket | undefined {
    const handshake = this.#handshakes.get(id);
    this.#handshakes.delete(id);
    clearTimeout(handshake?.deadline);
    return handshake?.socket;
  }
}

function remoteOf(socket: Socket): string {
  return `${socket.remoteAddress} ${socket.remotePort} ${socket.localAddress}`;
}
