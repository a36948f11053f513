import { once } from 'node:events';
import { connect, type Socket } from 'node:net';

/** A request, ready to send. `judge` gives false until the reply is whole, and throws if it is wrong. */
export interface Exchange {
  request: Buffer;
  judge(reply: string): boolean;
}

/** A bare socket, so that the load costs the same small amount whichever system it goes to. */
export class Connection {
  readonly #socket: Socket;
  #onData: (text: string) => void = () => {};

  private constructor(socket: Socket) {
    this.#socket = socket.setEncoding('latin1').on('data', (text: string) => this.#onData(text));
  }

  static async open(port: number): Promise<Connection> {
    const socket = connect({ host: '127.0.0.1', port, noDelay: true });
    await once(socket, 'connect');
    return new Connection(socket);
  }

  exchange(exchange: Exchange): Promise<void> {
    return new Promise((resolve) => {
      let reply = '';
      this.#onData = (text) => exchange.judge((reply += text)) && resolve();
      this.#socket.write(exchange.request);
    });
  }

  close(): void {
    this.#socket.destroy();
  }
}

/** Keeps `connections` exchanges in flight until `next` has no more. */
export async function saturate(
  ports: number[],
  connections: number,
  next: () => Exchange | undefined,
): Promise<void> {
  const work = async (port: number): Promise<void> => {
    const connection = await Connection.open(port);
    for (let exchange = next(); exchange; exchange = next()) await connection.exchange(exchange);
    connection.close();
  };
  await Promise.all(
    Array.from({ length: connections }, (_, index) => work(ports[index % ports.length] ?? 0)),
  );
}
