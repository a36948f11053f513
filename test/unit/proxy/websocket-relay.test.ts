import fc from 'fast-check';
import { afterEach, expect, test, vi } from 'vitest';
import { Receiver, Sender } from 'ws';
import { WebSocketRelay } from '../../../sidecar/proxy/websocket-relay.ts';

const frame = (data: Buffer, mask: boolean, opcode = 2) =>
  Buffer.concat(Sender.frame(data, { fin: true, opcode, mask, readOnly: true }));

/** What the `ws` library makes of the bytes: the length of each message, and the close code. */
function read(chunks: Buffer[], isServer: boolean) {
  const seen = [];
  const receiver = new Receiver({ isServer });
  receiver
    .on('message', ({ length }) => seen.push(length))
    .on('conclude', (code) => seen.push(`close ${code}`));
  receiver.write(Buffer.concat(chunks));
  return seen;
}

function startRelay() {
  const [toApp, toCaller, outcomes] = [[], [], []];
  const relay = new WebSocketRelay(
    { write: (chunk) => toApp.push(chunk), resume() {} },
    { onData: (chunk) => toCaller.push(chunk) },
    (outcome) => outcomes.push(outcome),
  );
  return { relay, toApp, toCaller, outcomes };
}

afterEach(() => vi.useRealTimers());

test("closed at any byte, it finishes the caller's frame, passes all of the app's, and gives both 1012", () => {
  const sizes = fc.array(fc.constantFrom(0, 1, 125, 126, 65_535, 65_536), { maxLength: 4 });
  fc.assert(
    fc.property(sizes, sizes, fc.nat(), fc.nat(), (up, down, upAt, downAt) => {
      const upFrames = up.map((size) => frame(Buffer.alloc(size, 0x88), true));
      const [upBytes, downBytes] = [
        Buffer.concat(upFrames),
        Buffer.concat(down.map((size) => frame(Buffer.alloc(size, 0x88), false))),
      ];
      const [upCut, downCut] = [upAt % (upBytes.length + 1), downAt % (downBytes.length + 1)];
      const { relay, toApp, toCaller, outcomes } = startRelay();
      relay.fromCaller(upBytes.subarray(0, upCut));
      relay.fromApp(downBytes.subarray(0, downCut));
      relay.close();
      relay.fromCaller(upBytes.subarray(upCut));
      relay.fromApp(Buffer.concat([downBytes.subarray(downCut), frame(Buffer.from([3, 232]), false, 8)]));
      relay.dispose();

      const begun = up.filter((_, index) => Buffer.concat(upFrames.slice(0, index)).length < upCut);
      expect(read(toApp, true)).toEqual([...begun, 'close 1012']);
      expect(read(toCaller, false)).toEqual([...down, 'close 1012']);
      expect(outcomes).toEqual([[]]);
    }),
  );
});

test('an app that ignores the close gets a second, and a frame that it leaves unfinished is never passed off as whole', () => {
  vi.useFakeTimers();
  const [quiet, stuck] = [startRelay(), startRelay()];
  stuck.relay.fromApp(frame(Buffer.alloc(10), false).subarray(0, 5));
  for (const { relay } of [quiet, stuck]) relay.close();
  vi.advanceTimersByTime(1000);
  expect(read(quiet.toCaller, false)).toEqual(['close 1012']);
  expect([Buffer.concat(stuck.toCaller).length, stuck.outcomes[0].code]).toEqual([5, 'no_owner']);
});
