import { expect, test, vi } from 'vitest';
import * as z from 'zod';
import { explainDialError, showsCrash } from '../../../sidecar/transport/dial-errors.ts';
import { Frame } from '../../../sidecar/transport/frames.ts';
import { PskTls } from '../../../sidecar/transport/tls.ts';
import { pack, unpack } from '../../../sidecar/transport/wire.ts';
import {
  dialRaw,
  eventually,
  failureOf,
  gate,
  greetingOf,
  keysOf,
  linkRaw,
  rawEnd,
  roundTrip,
  serve,
  startPair,
  startPeer,
} from '../../support/links.ts';

const FROM_THE_FUTURE = { versions: { min: 7, max: 8 }, identity: 'in a shape unknown here' };
const DUPLICATE = { code: 'duplicate_name', detail: 'that name is taken' };

function refusalIn(frames) {
  return unpack(z.unknown(), frames.find(({ type }) => type === Frame.refuse).payload);
}

/** A listener that answers a handshake with the given frames. */
async function serveFrames(...frames) {
  const ends = [];
  const server = new PskTls(keysOf()).createServer(10_000).on('secureConnection', (socket) => {
    ends.push(rawEnd(socket));
    for (const [type, value] of frames) ends.at(-1).channel.send(type, 0, pack(value));
  });
  return { address: await serve(server), ends };
}

test('a listener refuses a dialler of incompatible versions, whatever else its greeting holds', async () => {
  const b = await startPeer('b');
  const { channel, frames, closed } = await dialRaw(b);
  channel.send(Frame.hello, 0, pack(FROM_THE_FUTURE));
  await closed;
  expect(refusalIn(frames)).toEqual({
    code: 'incompatible_version',
    detail: expect.stringMatching(/1 to 1.*7 to 8/),
  });
  expect(b.rejected).toEqual(['incompatible_version']);
});

test('a dialler refuses a listener of incompatible versions, and takes that for no crash', async () => {
  const a = await startPeer('a');
  const { address, ends } = await serveFrames([Frame.hello, FROM_THE_FUTURE]);
  const error = await failureOf(a.links.dial(address));
  expect(error).toMatchObject({ code: 'incompatible_version', by: 'us' });
  expect(showsCrash(error, '1'.repeat(16))).toBe(false);
  await ends[0].closed;
  expect(refusalIn(ends[0].frames).code).toBe('incompatible_version');
});

test('a newer peer whose versions overlap ours is accepted, with fields unknown here', async () => {
  const { link } = await linkRaw(await startPeer('b'), { versions: { min: 1, max: 2 }, novelty: true });
  expect(link.peer.versions).toEqual({ min: 1, max: 2 });
});

test('a refusal with a code unknown here is passed on as it came', async () => {
  const a = await startPeer('a');
  const { address } = await serveFrames(
    [Frame.hello, greetingOf()],
    [Frame.refuse, { code: 'novel', detail: 'why' }],
  );
  expect(explainDialError(await failureOf(a.links.dial(address)))).toBe('novel: why');
});

test('both ends refuse a fixed setting that differs, and name its values', async () => {
  const a = await startPeer('a', { fixedSettings: { partitions: '64' } });
  const b = await startPeer('b', { fixedSettings: { partitions: '128' } });
  const error = await failureOf(a.links.dial(b.address));
  expect(explainDialError(error)).toMatch(/^incompatible_settings: partitions is 64 at a and 128 at b/);
  await eventually(() => expect([a.rejected, b.rejected]).toEqual([[error.code], [error.code]]));
});

test("a listener's vet refuses a duplicate name, and the dialler hears why", async () => {
  const [a, b] = await Promise.all([startPeer('a'), startPeer('b')]);
  b.links.vet = async (peer) => (peer.name === 'a' ? DUPLICATE : undefined);
  const error = await failureOf(a.links.dial(b.address));
  expect(error).toMatchObject({
    code: 'duplicate_name',
    by: 'peer',
    message: DUPLICATE.detail,
    peer: { name: 'b' },
  });
  expect([a.rejected, b.rejected]).toEqual([[], ['duplicate_name']]);
  expect([...a.opened, ...b.opened]).toEqual([]);
});

test("a dialler's vet refuses a duplicate name, and the listener is told why", async () => {
  const a = await startPeer('a');
  a.links.vet = async () => DUPLICATE;
  const { address, ends } = await serveFrames([Frame.hello, greetingOf()], [Frame.accept, null]);
  expect(await failureOf(a.links.dial(address))).toMatchObject({ code: 'duplicate_name', by: 'us' });
  await ends[0].closed;
  expect([refusalIn(ends[0].frames), a.rejected, a.opened]).toEqual([DUPLICATE, ['duplicate_name'], []]);
});

test('a vet that throws fails that dial only', async () => {
  const [a, b] = await Promise.all([startPeer('a'), startPeer('b', { maxLinks: 1 })]);
  b.links.vet = vi.fn().mockRejectedValueOnce(new Error('broken')).mockResolvedValue(undefined);
  await expect(a.links.dial(b.address)).rejects.toThrow(/closed during the greeting|ECONNRESET|EPIPE/);
  expect(await roundTrip(await a.links.dial(b.address))).toBe('ping');
});

test('an end at its limit of links refuses as overloaded, whoever dials, until one closes', async () => {
  const { b, link } = await startPair({}, { maxLinks: 1 });
  const c = await startPeer('c');
  expect(await failureOf(c.links.dial(b.address))).toMatchObject({ code: 'overloaded', by: 'peer' });
  expect(await failureOf(b.links.dial(c.address))).toMatchObject({ code: 'overloaded', by: 'us' });
  expect([b.rejected, c.rejected]).toEqual([['overloaded', 'overloaded'], []]);
  link.retire();
  await eventually(() => expect(b.links.all.size).toBe(0));
  expect(await roundTrip(await c.links.dial(b.address))).toBe('ping');
});

test('peers that are being vetted count against the limit of links', async () => {
  const [a, b, c] = await Promise.all([startPeer('a'), startPeer('b', { maxLinks: 1 }), startPeer('c')]);
  const vetting = gate();
  b.links.vet = vi.fn().mockReturnValueOnce(vetting.opened).mockResolvedValue(undefined);
  const first = a.links.dial(b.address);
  await eventually(() => expect(b.links.vet).toHaveBeenCalled());
  const error = await failureOf(c.links.dial(b.address)).finally(vetting.open);
  expect(error.code).toBe('overloaded');
  expect(await roundTrip(await first)).toBe('ping');
});

test('a member that dials itself is told so, and reports no rejection', async () => {
  const a = await startPeer('a');
  expect(await failureOf(a.links.dial(a.address))).toMatchObject({ code: 'self' });
  expect([a.rejected, a.opened]).toEqual([[], []]);
});
