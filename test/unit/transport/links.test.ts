import net from 'node:net';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { OtherInstanceError, explainDialError, showsCrash } from '../../../sidecar/transport/dial-errors.ts';
import { Frame } from '../../../sidecar/transport/frames.ts';
import { PskTls } from '../../../sidecar/transport/tls.ts';
import { Topic } from '../../../sidecar/transport/topics.ts';
import { pack } from '../../../sidecar/transport/wire.ts';
import {
  HOST,
  eventually,
  failureOf,
  gate,
  greetingOf,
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

const LOWER = '1'.repeat(16);
const HIGHER = 'e'.repeat(16);

describe('dialling', () => {
  test('each end learns who the other is, and which topics it serves', async () => {
    const { a, b, link, back } = await startPair({ fixedSettings: { partitions: '64' } });
    expect(link.peer).toMatchObject({ name: 'b', instance: b.instance, address: b.address, role: 'member' });
    expect(back.peer).toMatchObject({ name: 'a', instance: a.instance, fixedSettings: { partitions: '64' } });
    expect(link.peer.capabilities).toEqual(['request', 'sync']);
    expect([link.isDialler, back.isDialler]).toEqual([true, false]);
    expect([await roundTrip(link), await roundTrip(back)]).toEqual(['ping', 'ping']);
  });

  test('dials of one address at one time share a connection, and reach uses it later', async () => {
    const [a, b] = await Promise.all([startPeer('a'), startPeer('b')]);
    const relay = await startRelay(b);
    const links = await Promise.all([a.links.dial(relay.address), a.links.dial(relay.address)]);
    links.push(await a.links.reach({ instance: b.instance, address: relay.address }));
    expect(new Set(links).size).toBe(1);
    expect(relay.connections).toHaveLength(1);
  });

  test('what is not an address is refused without a connection', async () => {
    const a = await startPeer('a');
    await expect(a.links.dial('no port')).rejects.toThrow('no port is not HOST:PORT');
  });

  test('a port that is taken names the setting to change', async () => {
    const [a, b] = await Promise.all([startPeer('a'), startPeer('b')]);
    b.links.close();
    await expect(b.links.listen({ host: HOST, port: a.port })).rejects.toThrow(/has that port.*--peer-port/);
  });
});

describe('two links between two instances', () => {
  test('both ends dialling at once end with the link of the lower, and lose no stream or message', async () => {
    for (let round = 0; round < 10; round++) {
      const [a, b] = await Promise.all([startPeer('a'), startPeer('b')]);
      const talk = async (from, to) => {
        const link = await from.links.reach(to);
        link.send(Topic.sync, Buffer.from(from.name));
        return roundTrip(link, from.name);
      };
      expect(await Promise.all([talk(a, b), talk(b, a)])).toEqual(['a', 'b']);
      await eventually(() => {
        expect([a.links.all.size, b.links.all.size]).toEqual([1, 1]);
        expect(a.links.to(b.instance).isDialler).toBe(a.instance < b.instance);
        expect(b.links.to(a.instance).isDialler).toBe(b.instance < a.instance);
      });
      expect([...b.messages, ...a.messages].map(String)).toEqual(['a', 'b']);
      expect([...a.closed, ...b.closed].filter(({ error }) => error)).toEqual([]);
    }
  });

  test('a replaced link finishes its streams, and passes new messages to its successor', async () => {
    const { a, b, link } = await startPair({ instance: HIGHER }, { instance: LOWER });
    const { stream, heard } = openStream(link);
    const successor = await b.links.dial(a.address);
    await roundTrip(successor);
    expect(link.isOpen).toBe(false);
    link.send(Topic.sync, Buffer.from('late'));
    stream.write(Buffer.from('still here'));
    stream.end();
    expect(await heard.outcome).toBe('end');
    expect(heard.body().toString()).toBe('still here');
    await eventually(() => expect(b.messages.map(String)).toEqual(['late']));
  });

  test('a dial whose link is retired as it opens waits for the link that replaces it', async () => {
    const a = await startPeer('a', { instance: HIGHER });
    const vetting = gate();
    const hello = pack(greetingOf({ instance: LOWER }));
    a.links.vet = vi.fn().mockReturnValueOnce(vetting.opened).mockResolvedValue(undefined);
    const winning = linkRaw(a, { instance: LOWER });
    await eventually(() => expect(a.links.vet).toHaveBeenCalled());
    const server = new PskTls(keysOf()).createServer(10_000).on('secureConnection', (socket) => {
      const { channel } = rawEnd(socket);
      channel.send(Frame.hello, 0, hello);
      channel.onFrame = (type) => {
        if (type === Frame.accept) for (const next of [Frame.accept, Frame.goAway]) channel.send(next);
        if (type === Frame.goAway) vetting.open();
      };
    });
    const dialled = await a.links.dial(await serve(server));
    expect([dialled.isOpen, dialled.isDialler]).toEqual([true, false]);
    await winning;
  });

  test('two dials by different addresses leave one link, though the ends see them open in different orders', async () => {
    const [a, b] = await Promise.all([startPeer('a'), startPeer('b')]);
    const relay = await startRelay(b);
    const vetting = gate();
    a.links.vet = vi.fn().mockReturnValueOnce(vetting.opened).mockResolvedValue(undefined);
    const first = a.links.dial(relay.address);
    await eventually(() => expect(a.links.vet).toHaveBeenCalled());
    const { dialler, listener } = relay.connections[0];
    dialler.unpipe(listener);
    vetting.open();
    await first;
    expect(await roundTrip(await a.links.dial(b.address))).toBe('ping');
    dialler.pipe(listener);
    await eventually(() => expect([a.closed.length, b.closed.length]).toEqual([1, 1]));
    expect(await roundTrip(a.links.to(b.instance))).toBe('ping');
    expect(await roundTrip(b.links.to(a.instance))).toBe('ping');
  });

  test('a link that only one end knows to be gone does not keep the other end out', async () => {
    const [a, b] = await Promise.all([
      startPeer('a', { instance: LOWER }),
      startPeer('b', { instance: HIGHER }),
    ]);
    const relay = await startRelay(b);
    const stale = await a.links.dial(relay.address);
    // A stream that the peer resets leaves nothing more to be written.
    await openStream(stale, Topic.roster).heard.outcome;
    // As a host does that has forgotten a connection: silence, until it is written to.
    const { dialler, listener } = relay.connections[0];
    dialler.unpipe(listener);
    listener.unpipe(dialler).destroy();
    dialler.once('data', () => dialler.resetAndDestroy()).resume();
    await eventually(() => expect(b.links.all.size).toBe(0));

    await b.links.dial(a.address);
    await eventually(() => expect([stale.isOpen, b.links.all.size]).toEqual([false, 0]));
    expect(await roundTrip(await b.links.reach(a))).toBe('ping');
  });
});

describe('closing', () => {
  test('a retired link takes no new stream, finishes those of both ends, and closes with no error', async () => {
    const { a, b, link, back } = await startPair();
    const open = [openStream(link), openStream(back)];
    link.retire();
    expect(openStream(link).stream).toBeUndefined();
    await eventually(() => expect(b.links.to(a.instance)).toBeUndefined());
    for (const { stream, heard } of open) {
      stream.write(Buffer.from('last'));
      stream.end();
      expect([await heard.outcome, heard.body().toString()]).toEqual(['end', 'last']);
    }
    await eventually(() =>
      expect([...a.closed, ...b.closed].map(({ error }) => error)).toEqual([undefined, undefined]),
    );
  });

  test('a retired link waits for a paused peer to read its last stream', async () => {
    const b = await startPeer('b');
    const { channel, link, frames } = await linkRaw(b);
    vi.useFakeTimers({ toFake: ['setTimeout'] });
    onTestFinished(() => void vi.useRealTimers());
    const answered = gate();
    let answers = 0;
    b.links.onStream(Topic.request, (stream) => {
      stream.listener.onEnd = () => {
        stream.write(Buffer.alloc(256 * 1024));
        stream.end();
        if (++answers === 64) answered.open();
      };
    });
    channel.socket.pause();
    for (let id = 1; id < 128; id += 2) channel.send(Frame.open, id, Uint8Array.of(Topic.request));
    channel.send(Frame.goAway);
    for (let id = 1; id < 128; id += 2) channel.send(Frame.end, id);
    await answered.opened;
    vi.advanceTimersByTime(10_000);
    vi.useRealTimers();
    channel.socket.resume();
    await eventually(() => expect(b.closed).toEqual([{ link, error: undefined }]));
    await eventually(() => expect(frames.filter(({ type }) => type === Frame.end)).toHaveLength(64));
  });

  test('a peer that vanishes without agreeing to retire is reported with an error', async () => {
    const b = await startPeer('b');
    const { channel, link } = await linkRaw(b);
    link.retire();
    channel.socket.destroy();
    await eventually(() => expect(b.closed[0].error).toBeInstanceOf(Error));
  });

  test('a link that breaks resets its streams and reports an error at both ends', async () => {
    const { a, b, link, back } = await startPair();
    const open = [openStream(link), openStream(back)];
    link.destroy(new Error('cut'));
    expect(await Promise.all(open.map(({ heard }) => heard.outcome))).toEqual(['link_closed', 'link_closed']);
    expect(a.closed[0].error.message).toBe('cut');
    expect(b.closed[0].error).toBeInstanceOf(Error);
    expect([a.links.all.size, b.links.all.size]).toEqual([0, 0]);
  });

  test('shutting down delivers what was just sent, and the peer sees no error', async () => {
    const { a, b, link } = await startPair();
    link.send(Topic.sync, Buffer.from('goodbye'));
    a.links.close();
    await eventually(() => expect(b.closed).toHaveLength(1));
    expect([b.messages.map(String), b.closed[0].error]).toEqual([['goodbye'], undefined]);
    await expect(a.links.dial(b.address)).rejects.toThrow('shutting down');
  });

  test('shutting down during a greeting fails the dial and opens no link', async () => {
    const [a, b] = await Promise.all([startPeer('a'), startPeer('b')]);
    const vetting = gate();
    b.links.vet = vi.fn(async () => undefined);
    a.links.vet = vi.fn(() => vetting.opened);
    const dial = failureOf(a.links.dial(b.address));
    await eventually(() =>
      expect([a.links.vet, b.links.vet].map(({ mock }) => mock.calls.length)).toEqual([1, 1]),
    );
    a.links.close();
    vetting.open();
    expect((await dial).message).toBe('shutting down');
    expect(a.opened).toEqual([]);
  });

  test('an idle link is closed by its dialler, unless it is held or has a stream', async () => {
    vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval'] });
    onTestFinished(() => void vi.useRealTimers());
    const [idle, held, busy] = await Promise.all([startPair(), startPair(), startPair()]);
    held.a.links.isHeld = (peer) => peer.name === 'b';
    openStream(busy.link);
    vi.advanceTimersByTime(60_000);
    expect(idle.link.isOpen).toBe(true);
    vi.advanceTimersByTime(60_000);
    expect([idle, held, busy].map(({ link }) => link.isOpen)).toEqual([false, true, true]);
    expect(held.back.isOpen).toBe(true);
  });
});

describe('what a failed dial shows', () => {
  test('a refused connection is a crash', async () => {
    const [a, b] = await Promise.all([startPeer('a'), startPeer('b')]);
    b.links.close();
    const error = await failureOf(a.links.reach(b));
    expect([showsCrash(error, b.instance), explainDialError(error)]).toEqual([true, 'nothing listens there']);
  });

  test('another instance at the address is a crash', async () => {
    const [a, b] = await Promise.all([startPeer('a'), startPeer('b')]);
    const error = await failureOf(a.links.reach({ instance: LOWER, address: b.address }));
    expect(error).toBeInstanceOf(OtherInstanceError);
    expect(showsCrash(error, LOWER)).toBe(true);
  });

  test('a refusal is a crash only of an instance other than the one that refused', async () => {
    const [a, b] = await Promise.all([startPeer('a'), startPeer('b', { maxLinks: 0 })]);
    const error = await failureOf(a.links.reach(b));
    expect([showsCrash(error, b.instance), showsCrash(error, LOWER)]).toEqual([false, true]);
  });

  test.each([
    ['stays silent', () => net.createServer(), /^no answer in 100 ms$/, 100],
    ['hangs up', () => net.createServer((socket) => socket.destroy()), /ECONNRESET|disconnected/, 10_000],
    [
      'speaks HTTP',
      () =>
        net.createServer((socket) =>
          socket.once('data', () => socket.end('HTTP/1.1 400 Bad Request\r\n\r\n')),
        ),
      /not a Ringside peer port/,
      10_000,
    ],
  ])('a server that %s is no crash, and is explained', async (_, createServer, explanation, timeoutMs) => {
    const a = await startPeer('a', { timeoutMs });
    const error = await failureOf(a.links.dial(await serve(createServer())));
    expect(showsCrash(error, LOWER)).toBe(false);
    expect(explainDialError(error)).toMatch(explanation);
  });
});
