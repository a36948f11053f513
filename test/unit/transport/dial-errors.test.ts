import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { expect, test } from 'vitest';
import { showsCrash } from '../../../sidecar/transport/dial-errors.ts';

test('a name with several addresses shows a crash only if all of them refuse', async () => {
  const addresses = ['127.0.0.1', '127.0.0.2'].map((address) => ({ address, family: 4 }));
  const lookup = (_name, _options, done) => setImmediate(() => done(null, addresses));
  const dial = { host: 'member.test', port: await closedPort(), lookup, autoSelectFamily: true };
  const [error] = await once(connect(dial), 'error');
  expect([error.errors.length, showsCrash(error, 'a')]).toEqual([2, true]);
  // Loopback cannot be out of reach.
  error.errors[1].code = 'EHOSTUNREACH';
  expect([error.code, showsCrash(error, 'a')]).toEqual(['ECONNREFUSED', false]);
});

async function closedPort(): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}
