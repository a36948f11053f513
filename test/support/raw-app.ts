import { createServer, type Socket } from 'node:net';
import { listen } from '../../sidecar/transport/listen.ts';
import type { Cluster } from './cluster.ts';

/** An app that writes whatever bytes a test gives it. `onRequest` gets each request's first packet. */
export async function startRawApp(cluster: Cluster) {
  const port = cluster.ports.take();
  const app = {
    url: `http://127.0.0.1:${port}`,
    onRequest: (_socket: Socket, _request: string): unknown => undefined,
    server: createServer({ noDelay: true }, (socket) => {
      socket.unref().on('error', () => {});
      socket.on('data', (bytes) => app.onRequest(socket, bytes.toString('latin1')));
    }).unref(),
  };
  await listen(app.server, { host: '127.0.0.1', port }, 'the port');
  return app;
}
