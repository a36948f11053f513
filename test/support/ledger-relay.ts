import { once } from 'node:events';
import { connect, createServer, type Socket } from 'node:net';

const HOST = '127.0.0.1';

/** The path from one member to etcd, on loopback. */
export class LedgerRelay {
  readonly url: string;
  /** `deaf` loses only the replies, so writes land unseen. `refusing` resets each connection. */
  #state: 'open' | 'deaf' | 'refusing' = 'open';
  readonly #port: number;
  readonly #sockets = new Set<Socket>();
  readonly #server;

  constructor(port: number, endpoint: string) {
    this.#port = port;
    this.url = `http://${HOST}:${port}`;
    this.#server = createServer({ noDelay: true }, (member) => {
      if (this.#state === 'refusing') return void member.resetAndDestroy();
      const etcd = connect({ host: HOST, port: Number(new URL(endpoint).port), noDelay: true });
      this.#carry(member, etcd, () => true);
      this.#carry(etcd, member, () => this.#state === 'open');
    });
  }

  async start() {
    await once(this.#server.listen(this.#port, HOST), 'listening');
    return this;
  }

  /** A connection that has lost bytes is of no further use, so leaving `deaf` breaks them all. */
  set state(state: 'open' | 'deaf' | 'refusing') {
    this.#state = state;
    if (state !== 'deaf') for (const socket of this.#sockets) socket.destroy();
  }

  stop() {
    this.#server.close();
    this.state = 'refusing';
  }

  #carry(from: Socket, to: Socket, passes: () => boolean) {
    this.#sockets.add(from);
    from.on('error', () => {});
    from.on('data', (chunk) => passes() && to.write(chunk));
    from.on('close', () => {
      this.#sockets.delete(from);
      to.destroySoon();
    });
  }
}
