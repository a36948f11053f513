/** An exception that escaped a socket's handler would fail the run as an unhandled error. */
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { call } from '../../../sidecar/transport/calls.ts';
import { Frame, ProtocolError } from '../../../sidecar/transport/frames.ts';
import { STREAM_WINDOW_BYTES } from '../../../sidecar/transport/stream.ts';
import { Topic } from '../../../sidecar/transport/topics.ts';
import { pack } from '../../../sidecar/transport/wire.ts';
import { dialRaw, eventually, greetingOf, linkRaw, roundTrip, startPair } from '../../support/links.ts';

const open = (id) => [Frame.open, id, Uint8Array.of(Topic.packet)];
const halfWindow = [Frame.data, 1, Buffer.alloc(STREAM_WINDOW_BYTES / 2)];
const hello = [Frame.hello, 0, pack(greetingOf())];

test.each([
  ['an oversized frame', [[Frame.data, 1, Buffer.alloc(128 * 1024 + 1)]]],
  ["a stream with the other end's kind of id", [open(2)]],
  ['a stream that opens twice', [open(1), open(1)]],
  ['a stream that ends twice', [open(1), [Frame.end, 1], [Frame.end, 1]]],
  ['data after the end', [open(1), [Frame.end, 1], [Frame.data, 1, Buffer.from('x')]]],
  ['data without credit', [open(1), halfWindow, halfWindow, [Frame.data, 1, Buffer.from('x')]]],
  ['credit of the wrong size', [open(1), [Frame.credit, 1, Buffer.alloc(3)]]],
])('%s closes that link and no other', async (_, frames) => {
  const { b, link } = await startPair();
  b.links.onStream(Topic.packet, (stream) => (stream.listener = { onData: () => false }));
  const raw = await linkRaw(b);
  for (const frame of frames) raw.channel.send(...frame);
  await eventually(() => expect(b.closed).toHaveLength(1));
  expect(b.closed[0].link).toBe(raw.link);
  expect(b.closed[0].error).toBeInstanceOf(ProtocolError);
  expect(await roundTrip(link)).toBe('ping');
});

test.each([
  ['a greeting that is not MessagePack', [[Frame.hello, 0, Uint8Array.of(0xc1)]]],
  ['a greeting with a name unfit for a header', [[Frame.hello, 0, pack(greetingOf({ name: 'a\r\nb' }))]]],
  ['a second greeting', [hello, hello]],
  ['an acceptance before the greeting', [[Frame.accept]]],
  ['a stream before the acceptance', [hello, open(1)]],
  ['a refusal with no code', [hello, [Frame.refuse, 0, pack({})]]],
])('%s opens no link, and closes no other', async (_, frames) => {
  const { b, link, back } = await startPair();
  const raw = await dialRaw(b);
  for (const frame of frames) raw.channel.send(...frame);
  await raw.closed;
  expect([...b.links.all]).toEqual([back]);
  expect(await roundTrip(link)).toBe('ping');
});

test('a call that is answered before it has all been sent does not fail as well', async () => {
  const { b } = await startPair();
  const { channel, link } = await linkRaw(b);
  const outcomes = [];
  const note = (outcome) => outcomes.push(String(outcome));
  call(link, Topic.store, Buffer.alloc(2 * STREAM_WINDOW_BYTES), note, note);
  channel.send(Frame.end, 2, Buffer.from('a reply'));
  channel.end();
  await eventually(() => expect(b.closed).toHaveLength(1));
  expect(outcomes).toEqual(['a reply']);
});

test('a message that makes its handler throw closes that link with the error', async () => {
  const { b, link } = await startPair();
  b.links.onMessage(Topic.status, (message) => JSON.parse(message.toString()));
  link.send(Topic.status, Buffer.from('{'));
  await eventually(() => expect(b.closed[0].error).toBeInstanceOf(SyntaxError));
});

test('unknown frames, frames of closed streams and empty data are ignored', async () => {
  const { b } = await startPair();
  const chunks = [];
  b.links.onStream(
    Topic.packet,
    (stream) => (stream.listener = { onData: (chunk) => chunks.push(chunk) > 0 }),
  );
  const { channel, link } = await linkRaw(b);
  const frames = [
    open(1),
    [200, 0],
    [200, 1],
    [Frame.end, 3],
    [Frame.data, 1],
    [Frame.data, 1, Buffer.from('x')],
  ];
  for (const frame of frames) channel.send(...frame);
  await eventually(() => expect(chunks.map(String)).toEqual(['x']));
  expect(link.isOpen).toBe(true);
});

test('any frames at all either are borne or break the protocol, and other links go on', async () => {
  const { b, link } = await startPair();
  const frame = fc.tuple(
    fc.oneof(fc.constantFrom(Frame.open), fc.integer({ min: 0, max: 12 })),
    fc.constantFrom(0, 1, 1, 1, 3, 2 ** 32 - 1),
    fc.oneof(
      fc.constantFrom(Uint8Array.of(Topic.request), Uint8Array.of(Topic.sync)),
      fc.uint8Array({ maxLength: 5 }),
    ),
  );
  const property = fc.asyncProperty(fc.array(frame, { maxLength: 20, size: 'max' }), async (frames) => {
    const raw = await linkRaw(b);
    const closing = new Promise((resolve) => b.links.once('close', (_link, error) => resolve(error)));
    for (const each of frames) raw.channel.send(...each);
    raw.channel.end();
    const error = await closing;
    expect(error instanceof ProtocolError ? undefined : error?.message).toBeOneOf([
      undefined,
      'the peer closed the link',
    ]);
  });
  await fc.assert(property, { numRuns: 50 });
  expect(await roundTrip(link)).toBe('ping');
});
