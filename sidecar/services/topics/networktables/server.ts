import type { ServerResponse } from 'node:http';
import { WebSocketServer } from 'ws';
import { Problem } from '../../../errors/problem.ts';
import { quote } from '../../../errors/quote.ts';
import { closeWithProblem } from '../../../proxy/respond.ts';
import { NO_BYTES } from '../../../transport/frames.ts';
import type { Hub } from '../hub.ts';
import { Connection, MAX_FRAME_BYTES, Subprotocol } from './connection.ts';

export const MAX_CONNECTIONS = 4096;
/** In order of preference. */
const SUBPROTOCOLS: string[] = Object.values(Subprotocol);

/** Takes WebSockets off the API's port. */
export class NetworkTablesServer {
  size = 0;
  readonly #hub: Hub;
  readonly #server = new WebSocketServer({
    noServer: true,
    clientTracking: false,
    maxPayload: MAX_FRAME_BYTES,
    handleProtocols: (offered) => SUBPROTOCOLS.find((name) => offered.has(name)) ?? false,
  });

  constructor(hub: Hub) {
    this.#hub = hub;
    this.#server.on('wsClientError', (error, socket) =>
      closeWithProblem(
        socket,
        new Problem('invalid_request', `This is no WebSocket handshake: ${error.message}.`),
      ),
    );
  }

  /** Throws a Problem, and then `response` is still the caller's. */
  upgrade(client: string, response: ServerResponse): void {
    const { req: request } = response;
    const offered = request.headers['sec-websocket-protocol'];
    if (!offered?.split(',').some((name) => SUBPROTOCOLS.includes(name.trim()))) {
      const detail = `Sec-WebSocket-Protocol is ${quote(offered)}; allowed: ${SUBPROTOCOLS.join(', ')}.`;
      throw new Problem('invalid_request', detail);
    }
    if (this.size >= MAX_CONNECTIONS)
      throw new Problem('overloaded', `This member has ${MAX_CONNECTIONS} NetworkTables connections.`);
    response.detachSocket(request.socket);
    this.#server.handleUpgrade(request, request.socket, NO_BYTES, (socket) => {
      this.size++;
      socket.on('close', () => this.size--);
      this.#hub.readers.add(new Connection(this.#hub, client, socket, request.socket));
    });
  }
}
