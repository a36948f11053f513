import { randomInt } from 'node:crypto';
import { createServer } from 'node:net';
import { listen } from '../../sidecar/transport/listen.ts';

/** Below the ports that systems hand out for outgoing connections. */
const FIRST_PORT = 22_000;
const BLOCK_SIZE = 200;
const BLOCKS = 50;

/** A block of loopback ports that no other test has. Listening on the port before it is the claim. */
export async function claimPorts() {
  const start = randomInt(BLOCKS);
  for (let step = 0; step < BLOCKS; step++) {
    const claim = FIRST_PORT + ((start + step) % BLOCKS) * BLOCK_SIZE;
    const server = createServer().unref();
    const isOurs = await listen(server, { host: '127.0.0.1', port: claim }, 'the port').then(
      () => true,
      () => false,
    );
    if (!isOurs) continue;
    let next = claim + 1;
    return {
      /** The first of `count` ports in a row. */
      take(count = 1) {
        if (next + count > claim + BLOCK_SIZE) throw new Error(`a test may use ${BLOCK_SIZE - 1} ports`);
        return (next += count) - count;
      },
      release: () => void server.close(),
    };
  }
  throw new Error('every block of test ports is taken');
}
