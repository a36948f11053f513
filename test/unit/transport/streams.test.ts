import { randomBytes } from 'node:crypto';
import { describe, expect, test, vi } from 'vitest';
import { Frame, MAX_FRAME_PAYLOAD_BYTES } from '../../../sidecar/transport/frames.ts';
import { MAX_STREAMS } from '../../../sidecar/transport/link.ts';
import { MAX_MESSAGE_BYTES } from '../../../sidecar/transport/messages.ts';
import { STREAM_WINDOW_BYTES } from '../../../sidecar/transport/stream.ts';
import { Topic } from '../../../sidecar/transport/topics.ts';
import {
  eventually,
  linkRaw,
  openStream,
  recorder,
  roundTrip,
  startPair,
  startPeer,
} from '../../support/links.ts';

const MIB = 1024 * 1024;

/** Opens a stream that the test holds at both ends. */
async function openBothEnds(link, peer) {
  const accepted = new Promise((resolve) => {
    peer.links.onStream(Topic.packet, (stream) => resolve({ stream, heard: (stream.listener = recorder()) }));
  });
  return { near: openStream(link, Topic.packet), far: await accepted };
}

describe('a stream', () => {
  test('carries a head and a body each way', async () => {
    const { link } = await startPair();
    const { stream, heard } = openStream(link, Topic.request, 'GET /');
    for (const text of ['one ', '', 'two']) stream.write(Buffer.from(text));
    stream.end();
    expect(await heard.outcome).toBe('end');
    expect([heard.heads, heard.body().toString()]).toEqual([['GET /'], 'one two']);
  });

  test('stays open one way after the other has ended', async () => {
    const { b, link } = await startPair();
    const { near, far } = await openBothEnds(link, b);
    near.stream.end();
    await far.heard.outcome;
    far.stream.write(Buffer.from('answer'));
    far.stream.end();
    expect([await near.heard.outcome, near.heard.body().toString()]).toEqual(['end', 'answer']);
  });

  test('that is reset tells the other end why, and disturbs no other', async () => {
    const { b, link } = await startPair();
    const { near, far } = await openBothEnds(link, b);
    far.stream.write(Buffer.from('trails the reset'));
    near.stream.reset('cancelled');
    expect(await far.heard.outcome).toBe('cancelled');
    expect(await roundTrip(link)).toBe('ping');
    expect(near.heard.body()).toHaveLength(0);
  });

  test('on a topic that the peer does not serve is reset', async () => {
    const { link } = await startPair();
    expect(await openStream(link, Topic.roster).heard.outcome).toBe('unknown_topic');
  });
});

describe('flow control', () => {
  test('a stalled stream holds one window, delays no other, and goes on when resumed', async () => {
    const { b, link } = await startPair();
    const { near, far } = await openBothEnds(link, b);
    const body = randomBytes(4 * MIB);
    far.heard.isReading = false;
    near.heard.onDrain = vi.fn();
    expect(near.stream.write(body)).toBe(false);
    expect([await roundTrip(link), await roundTrip(link)]).toEqual(['ping', 'ping']);
    expect(far.heard.body()).toHaveLength(STREAM_WINDOW_BYTES);
    expect(near.heard.onDrain).not.toHaveBeenCalled();

    far.heard.isReading = true;
    far.stream.resume();
    await eventually(() => expect(near.heard.onDrain).toHaveBeenCalledOnce());
    near.stream.end();
    await far.heard.outcome;
    expect(far.heard.body().equals(body)).toBe(true);
  });

  test('32 MiB on four streams at once come back intact to writers that wait for room', async () => {
    const { link } = await startPair();
    const transfers = [1000, 65_536, 100_003, MIB].map(async (chunkBytes) => {
      const body = randomBytes(8 * MIB);
      const { stream, heard } = openStream(link);
      let at = 0;
      heard.onDrain = () => {
        while (at < body.length) if (!stream.write(body.subarray(at, (at += chunkBytes)))) return;
        stream.end();
      };
      heard.onDrain();
      await heard.outcome;
      return heard.body().equals(body);
    });
    expect(await Promise.all(transfers)).toEqual([true, true, true, true]);
  });
});

describe('limits', () => {
  test('messages from empty to the largest arrive whole, and a larger one is dropped alone', async () => {
    const { b, link } = await startPair();
    const largest = randomBytes(MAX_MESSAGE_BYTES);
    const tooLarge = openStream(link, Topic.sync);
    tooLarge.stream.write(Buffer.alloc(MAX_MESSAGE_BYTES + 1));
    expect(await tooLarge.heard.outcome).toBe('too_large');
    link.send(Topic.sync, Buffer.alloc(0));
    link.send(Topic.sync, largest);
    await eventually(() => expect(b.messages.map(({ length }) => length)).toEqual([0, MAX_MESSAGE_BYTES]));
    expect(b.messages[1].equals(largest)).toBe(true);
  });

  test('a head or a reason that overflows a frame costs its stream, and not the link', async () => {
    const { b, link } = await startPair();
    const huge = 'x'.repeat(MAX_FRAME_PAYLOAD_BYTES + 1);
    expect(openStream(link, Topic.request, huge.slice(1)).stream).toBeUndefined();
    expect(openStream(link, Topic.request, huge.slice(2)).stream).toBeDefined();

    const answered = await openBothEnds(link, b);
    answered.far.stream.sendHead(Buffer.from(huge));
    expect([await answered.near.heard.outcome, await answered.far.heard.outcome]).toEqual([
      'too_large',
      'too_large',
    ]);

    const abandoned = await openBothEnds(link, b);
    abandoned.near.stream.reset(huge);
    expect(await abandoned.far.heard.outcome).toMatch(/^x+$/);
    expect(await roundTrip(link)).toBe('ping');
  });

  test('an end opens MAX_STREAMS at once, and another when one has closed', async () => {
    const { link, back } = await startPair();
    const streams = Array.from({ length: MAX_STREAMS }, () => link.open(Topic.request, Buffer.alloc(0), {}));
    expect(streams).not.toContain(undefined);
    expect(openStream(link).stream).toBeUndefined();
    expect(await roundTrip(back)).toBe('ping');
    streams[0].reset();
    expect(await roundTrip(link)).toBe('ping');
  });

  test('a peer that opens more than MAX_STREAMS has the excess reset', async () => {
    const b = await startPeer('b');
    const { channel, frames } = await linkRaw(b);
    for (let count = 0; count <= MAX_STREAMS; count++)
      channel.send(Frame.open, 2 * count + 1, Uint8Array.of(Topic.sync));
    const reset = { type: Frame.reset, streamId: 2 * MAX_STREAMS + 1, payload: Buffer.from('overloaded') };
    await eventually(() => expect(frames.filter(({ type }) => type === Frame.reset)).toEqual([reset]));
  });
});
