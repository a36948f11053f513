import { once } from 'node:events';
import { connect, createServer, type Socket } from 'node:net';

const HOST = '127.0.0.1';

/** As `kubectl port-forward` does, it carries bytes unchanged from one local port to another. */
export class PortForward {
  readonly port: number;
  #target = 0;
  readonly #sockets = new Set<Socket>();
  readonly #server = createServer((caller) => {
    const callee = connect(this.#target, HOST);
    this.#carry(caller, callee);
    this.#carry(callee, caller);
  });

  constructor(port: number) {
    this.port = port;
  }

  async start(target: { url: string }) {
    this.#target = Number(new URL(target.url).port);
    await once(this.#server.listen(this.port, HOST), 'listening');
  }

  /** The open connections carry nothing more, and stay open. New ones are refused. */
  hang() {
    this.#server.close();
    for (const socket of this.#sockets) socket.unpipe();
  }

  stop() {
    this.#server.close();
    for (const socket of this.#sockets) socket.destroy();
  }

  #carry(from: Socket, to: Socket) {
    this.#sockets.add(from);
    from.on('error', () => {});
    from.on('close', () => {
      this.#sockets.delete(from);
      to.destroySoon();
    });
    from.pipe(to);
  }
}
