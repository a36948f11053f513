import 'reflect-metadata';
import { KeyObject, webcrypto } from 'node:crypto';
import { once } from 'node:events';
import net from 'node:net';
import tls from 'node:tls';
import { SubjectAlternativeNameExtension, X509CertificateGenerator } from '@peculiar/x509';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { explainDialError, showsCrash } from '../../../sidecar/transport/dial-errors.ts';
import { Frame } from '../../../sidecar/transport/frames.ts';
import { MAX_HANDSHAKES } from '../../../sidecar/transport/link-listener.ts';
import { PskTls } from '../../../sidecar/transport/tls.ts';
import { pack } from '../../../sidecar/transport/wire.ts';
import {
  HOST,
  dialRaw,
  eventually,
  failureOf,
  greetingOf,
  keyringOf,
  keysOf,
  linkRaw,
  openStream,
  rawEnd,
  roundTrip,
  serve,
  startPair,
  startPeer,
  startRelay,
} from '../../support/links.ts';

const KEY_SHARE = 51;
const PRE_SHARED_KEY = 41;

/** A server with no shared key, which shows a certificate for its address and accepts any greeting. */
async function serveCertificate() {
  const algorithm = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' };
  const keys = await webcrypto.subtle.generateKey(algorithm, true, ['sign', 'verify']);
  const extensions = [new SubjectAlternativeNameExtension([{ type: 'ip', value: HOST }])];
  const parameters = { name: 'CN=impostor', keys, signingAlgorithm: algorithm, extensions };
  const cert = (await X509CertificateGenerator.createSelfSigned(parameters, webcrypto)).toString('pem');
  const key = KeyObject.from(keys.privateKey).export({ type: 'pkcs8', format: 'pem' });
  const server = tls.createServer({ key, cert }, (socket) => {
    const { channel } = rawEnd(socket);
    channel.send(Frame.hello, 0, pack(greetingOf()));
    channel.send(Frame.accept);
  });
  return { cert, address: await serve(server) };
}

/** The extensions of the ServerHello that starts a capture (RFC 8446 §4.1.3), by type. */
function serverHelloExtensions(capture) {
  const sessionIdAt = 5 + 4 + 2 + 32;
  const end = 5 + capture.readUInt16BE(3);
  const extensions = new Map();
  for (let at = sessionIdAt + 1 + capture[sessionIdAt] + 2 + 1 + 2; at < end;) {
    const next = at + 4 + capture.readUInt16BE(at + 2);
    extensions.set(capture.readUInt16BE(at), capture.subarray(at + 4, next));
    at = next;
  }
  return extensions;
}

async function connectIdle(peer) {
  const socket = net.connect(peer.port, HOST).on('error', () => {});
  onTestFinished(() => void socket.destroy());
  await once(socket, 'connect');
  return socket.resume();
}

describe('the shared key', () => {
  test.each([
    ['another keyring', keysOf(['other'])],
    ['another cluster id', keysOf(['k1'], 'other')],
  ])('a member with %s never gets in, and is told why', async (_, keys) => {
    const [stranger, b] = await Promise.all([startPeer('stranger', { keys }), startPeer('b')]);
    const error = await failureOf(stranger.links.dial(b.address));
    expect(explainDialError(error)).toBe('it refused our key, so its keyring or its cluster id differs');
    expect(showsCrash(error, '1'.repeat(16))).toBe(false);
    await eventually(() => expect(b.rejected).toEqual(['handshake_failed']));
    expect(b.opened).toEqual([]);
  });

  test("a key's fingerprint, which is public, does not get in without the key", async () => {
    const b = await startPeer('b');
    const keys = { primary: { ...b.keys.primary, linkKey: Buffer.alloc(32, 1) } };
    await expect(dialRaw({ ...b, keys })).rejects.toThrow(/alert/);
    await eventually(() => expect(b.rejected).toEqual(['handshake_failed']));
  });

  test('a server with a certificate and no key is refused, even if the certificate is trusted', async () => {
    const { cert, address } = await serveCertificate();
    const { createSecureContext } = tls;
    const trusting = vi.spyOn(tls, 'createSecureContext');
    trusting.mockImplementation((options) => createSecureContext({ ...options, ca: [cert] }));
    const a = await startPeer('a').finally(() => trusting.mockRestore());
    await expect(a.links.dial(address)).rejects.toThrow('the peer showed a certificate, not the shared key');
  });

  test('NODE_TLS_REJECT_UNAUTHORIZED=0 does not let a server with a certificate in', async () => {
    const [a, { address }] = await Promise.all([startPeer('a'), serveCertificate()]);
    vi.stubEnv('NODE_TLS_REJECT_UNAUTHORIZED', '0');
    const quiet = vi.spyOn(process, 'emitWarning').mockReturnValue();
    onTestFinished(() => {
      vi.unstubAllEnvs();
      quiet.mockRestore();
    });
    await expect(a.links.dial(address)).rejects.toThrow(/certificate/);
  });

  test('a resumed TLS session does not get in without the key', async () => {
    const b = await startPeer('b');
    const first = new PskTls(b.keys).connect({ host: HOST, port: b.port });
    rawEnd(first);
    const [session] = await once(first, 'session');
    const resumed = tls.connect({ host: HOST, port: b.port, session, ciphers: first.getCipher().name });
    const { channel, frames, closed } = rawEnd(resumed);
    await once(resumed, 'secureConnect');
    expect(resumed.isSessionReused()).toBe(true);
    channel.send(Frame.hello, 0, pack(greetingOf()));
    channel.send(Frame.accept);
    await Promise.race([closed, once(b.links, 'open')]);
    expect([frames, b.opened, b.rejected]).toEqual([[], [], ['handshake_failed']]);
  });

  test('each link mixes a fresh key exchange with the shared key, so old captures stay secret', async () => {
    const [a, b] = await Promise.all([startPeer('a'), startPeer('b')]);
    const shares = [];
    for (const relay of [await startRelay(b), await startRelay(b)]) {
      await a.links.dial(relay.address);
      const extensions = serverHelloExtensions(Buffer.concat(relay.toDialler));
      expect([...extensions.keys()]).toEqual(expect.arrayContaining([KEY_SHARE, PRE_SHARED_KEY]));
      expect(extensions.get(KEY_SHARE).length).toBeGreaterThan(32);
      shares.push(extensions.get(KEY_SHARE));
    }
    expect(shares[0]).not.toEqual(shares[1]);
  });

  test('a capture shows no name, key id or body', async () => {
    const keys = keysOf(['the-key-id']);
    const [a, b] = await Promise.all([startPeer('name-of-a', { keys }), startPeer('name-of-b', { keys })]);
    const relay = await startRelay(b);
    expect(await roundTrip(await a.links.dial(relay.address), 'the-body')).toBe('the-body');
    const capture = Buffer.concat([...relay.toListener, ...relay.toDialler]).toString('latin1');
    expect(capture).toContain(keys.primary.fingerprint);
    expect(capture).not.toMatch(/name-of|the-key-id|the-body/);
  });
});

describe('key rotation', () => {
  test('add, promote and retire, twice, keep a stream open and let either end dial at every step', async () => {
    const { a, b, link } = await startPair();
    const { stream, heard } = openStream(link);
    const steps = [['k1', 'k2'], ['k2', 'k1'], ['k2'], ['k2', 'k3'], ['k3', 'k2'], ['k3']];
    for (const [index, ids] of steps.entries()) {
      for (const [peer, other] of index % 2
        ? [
            [a, b],
            [b, a],
          ]
        : [
            [b, a],
            [a, b],
          ]) {
        peer.keys.replace(keyringOf(...ids));
        stream.write(Buffer.from('.'));
        expect(await roundTrip(link)).toBe('ping');
        const newcomer = await startPeer('newcomer', { keys: keysOf(ids) });
        expect(await roundTrip(await newcomer.links.dial(other.address))).toBe('ping');
        newcomer.links.close();
      }
    }
    stream.end();
    expect([await heard.outcome, heard.body().length]).toEqual(['end', 12]);
    expect([...a.rejected, ...b.rejected]).toEqual([]);
  });

  test.each(['a', 'b'])('when %s retires the only key of its peer, their open link is cut', async (name) => {
    const pair = await startPair();
    const [rotated, stale] = name === 'a' ? [pair.a, pair.b] : [pair.b, pair.a];
    const { heard } = openStream(pair.link);
    rotated.keys.replace(keyringOf('k2', 'k1'));
    expect(await roundTrip(pair.link)).toBe('ping');
    rotated.keys.replace(keyringOf('k2'));
    expect(await heard.outcome).toBe('link_closed');
    expect(rotated.rejected).toEqual(['retired_key']);
    expect(explainDialError(await failureOf(stale.links.dial(rotated.address)))).toMatch(/refused our key/);
  });

  test("a peer cannot keep its link by sending back the other end's proofs", async () => {
    const b = await startPeer('b', { keys: keysOf(['k1', 'k2']) });
    const { channel, frames, closed } = await linkRaw(b);
    const proof = await eventually(() => frames.find(({ type }) => type === Frame.proof).payload);
    channel.send(Frame.proof, 0, proof);
    channel.send(Frame.open, 1);
    await eventually(() => expect(frames.at(-1).type).toBe(Frame.reset));
    b.keys.replace(keyringOf('k2'));
    await closed;
    expect(b.rejected).toEqual(['retired_key']);
  });

  test('a key that is retired during the greeting opens no link', async () => {
    const [a, b] = await Promise.all([startPeer('a'), startPeer('b')]);
    b.links.vet = async () => void b.keys.replace(keyringOf('k2'));
    await Promise.allSettled([a.links.dial(b.address)]);
    await eventually(() => expect(b.rejected).toEqual(['retired_key']));
    expect(b.opened).toEqual([]);
  });
});

describe('connections that show no key', () => {
  test('are closed at the deadline, though they keep sending', async () => {
    const b = await startPeer('b', { timeoutMs: 100 });
    const [silent, dripping] = await Promise.all([connectIdle(b), connectIdle(b)]);
    dripping.write(Buffer.from('1603013000', 'hex'));
    await eventually(() => {
      if (dripping.writable) dripping.write('.');
      expect([silent.closed, dripping.closed]).toEqual([true, true]);
    });
    expect(b.rejected).toEqual(['handshake_timeout', 'handshake_timeout']);
  });

  test('are bounded in number, the oldest going first, and keep no member out', async () => {
    const { b, link } = await startPair();
    const idle = [];
    while (idle.length < MAX_HANDSHAKES + 4) idle.push(await connectIdle(b));
    const c = await startPeer('c');
    expect(await roundTrip(await c.links.dial(b.address))).toBe('ping');
    await eventually(() =>
      expect(idle.flatMap(({ closed }, index) => (closed ? index : []))).toEqual([0, 1, 2, 3, 4]),
    );
    expect(b.rejected).toEqual(Array(5).fill('handshake_evicted'));
    expect(await roundTrip(link)).toBe('ping');
  });

  test('are rejected when they speak something else, but not when they only hang up', async () => {
    const b = await startPeer('b');
    await once((await connectIdle(b)).end(), 'close');
    const browser = await connectIdle(b);
    browser.write('GET / HTTP/1.1\r\n\r\n');
    await eventually(() => expect(browser.closed).toBe(true));
    expect(b.rejected).toEqual(['handshake_failed']);
  });

  test('are closed when the member shuts down', async () => {
    const { a, b } = await startPair();
    const idle = await connectIdle(b);
    await a.links.dial(b.address);
    b.links.close();
    await eventually(() => expect(idle.closed).toBe(true));
    expect(b.rejected).toEqual([]);
  });
});

test('a dial fails at its deadline when the peer shows the key and never greets', async () => {
  const a = await startPeer('a', { timeoutMs: 60_000 });
  const server = new PskTls(keysOf()).createServer(10_000);
  const address = await serve(server);
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  onTestFinished(() => void vi.useRealTimers());
  const dial = failureOf(a.links.dial(address));
  const [socket] = await once(server, 'secureConnection');
  await once(
    socket.on('error', () => {}),
    'data',
  );
  vi.advanceTimersByTime(60_000);
  expect((await dial).message).toBe('no greeting in 60000 ms');
});
