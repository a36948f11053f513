import { once } from 'node:events';
import net from 'node:net';

/** More than any handshake or other message has, so a relay can tell a write with this value even inside TLS. */
export const MARKED_VALUE = 'x'.repeat(12_000);

/** A TCP relay on loopback that can lose the answer to one write, or everything. */
export async function startCuttingRelay(host: string, port: number) {
  const sockets = new Set<net.Socket>();
  let isArmed = false;
  let isStalled = false;
  const server = net.createServer({ noDelay: true }, (near) => {
    const far = net.connect({ host, port, noDelay: true });
    let doomed: net.Socket | undefined;
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      sockets.add(from);
      from.on('error', () => {});
      from.on('close', () => sockets.delete(from) && to.destroy());
      from.on('data', (chunk) => {
        if (from === doomed) return void from.destroy();
        if (isArmed && chunk.length >= MARKED_VALUE.length) [isArmed, doomed] = [false, to];
        to.write(chunk);
      });
      if (isStalled) from.pause();
    }
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const reset = () => sockets.forEach((socket) => socket.destroy());
  return {
    address: `127.0.0.1:${server.address().port}`,
    /** The next write of MARKED_VALUE arrives, and its connection is cut when the answer comes. */
    cutNextAnswer: () => void (isArmed = true),
    stall(stalls: boolean) {
      isStalled = stalls;
      for (const socket of sockets) socket[stalls ? 'pause' : 'resume']();
    },
    reset,
    close() {
      server.close();
      reset();
    },
  };
}
