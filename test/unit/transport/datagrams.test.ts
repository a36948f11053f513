import { createSocket } from 'node:dgram';
import { networkInterfaces } from 'node:os';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Sealer, randomInstance } from '../../../sidecar/crypto/sealer.ts';
import { Metrics } from '../../../sidecar/telemetry/metrics.ts';
import { ThrottledLog } from '../../../sidecar/telemetry/throttled-log.ts';
import { Datagrams } from '../../../sidecar/transport/datagrams.ts';
import { HOST, eventually, keysOf, onFreePort } from '../../support/links.ts';

const hasIPv6 = Object.values(networkInterfaces())
  .flat()
  .some(({ family }) => family === 'IPv6');

function startEnd({ keys = keysOf(), host = HOST } = {}) {
  return onFreePort(async (port) => {
    const instance = randomInstance();
    const end = {
      instance,
      port,
      address: `${HOST}:${port}`,
      metrics: new Metrics(),
      warn: vi.fn(),
      heard: [],
    };
    const sealer = new Sealer(keys, 'xchacha20-poly1305', instance);
    const warnings = new ThrottledLog({ warn: end.warn });
    const datagrams = new Datagrams({ bind: { host, port }, sealer, metrics: end.metrics, warnings });
    datagrams.onDatagram = (payload, from) => end.heard.push([payload.toString(), from]);
    await datagrams.listen();
    onTestFinished(() => datagrams.close());
    return { ...end, sealer, datagrams };
  });
}

test('a datagram arrives with its source address, though its sender closes at once', async () => {
  const [a, b] = await Promise.all([startEnd(), startEnd()]);
  a.datagrams.send(b, Buffer.from('leaving'));
  await a.datagrams.close();
  await eventually(() => expect(b.heard).toEqual([['leaving', a.address]]));
  expect(await b.metrics.render()).toContain('ringside_datagrams_total{direction="received"} 1');
});

test.runIf(hasIPv6)(
  'an IPv6 socket reaches IPv4 peers by address and by name, and hears them as IPv4',
  async () => {
    const [a, b] = await Promise.all([startEnd({ host: `::ffff:${HOST}` }), startEnd()]);
    a.datagrams.send(b, Buffer.from('by address'));
    // The resolver reads this hexadecimal form itself, as a name with only an IPv4 address.
    a.datagrams.send({ ...b, address: `0x7f000001:${b.port}` }, Buffer.from('by name'));
    b.datagrams.send(a, Buffer.from('back'));
    await eventually(() => expect(b.heard.map(([text]) => text)).toEqual(['by address', 'by name']));
    await eventually(() => expect(a.heard).toEqual([['back', b.address]]));
  },
);

test("another cluster's datagrams are all counted, and logged once with the likely cause", async () => {
  const [stranger, b] = await Promise.all([startEnd({ keys: keysOf(['k1'], 'other') }), startEnd()]);
  for (let count = 0; count < 20; count++) stranger.datagrams.send(b, Buffer.from('hello'));
  await eventually(async () => expect(await b.metrics.render()).toContain('{reason="unknown_key"} 20'));
  expect(b.heard).toEqual([]);
  expect(b.warn).toHaveBeenCalledExactlyOnceWith(
    expect.anything(),
    expect.stringContaining('another keyring or cluster id'),
  );
});

test('empty, oversized, replayed and misaddressed datagrams are counted, and the last is not logged', async () => {
  const [a, b] = await Promise.all([startEnd(), startEnd()]);
  const socket = createSocket('udp4');
  onTestFinished(() => void socket.close());
  const good = a.sealer.seal(b.instance, Buffer.from('once'));
  const misaddressed = a.sealer.seal(randomInstance(), Buffer.from('never'));
  for (const datagram of [Buffer.alloc(0), Buffer.alloc(5000), good, good, misaddressed])
    socket.send(datagram, b.port, HOST);
  for (const reason of ['truncated', 'oversized', 'replayed', 'misaddressed']) {
    await eventually(async () => expect(await b.metrics.render()).toContain(`{reason="${reason}"} 1`));
  }
  expect(b.heard.map(([text]) => text)).toEqual(['once']);
  expect(b.warn.mock.calls.map(([{ reason }]) => reason)).toEqual(['truncated', 'oversized', 'replayed']);
});
