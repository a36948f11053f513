import { expect, test } from 'vitest';
import { MAX_SLOW_CALLS, SlowLane } from '../../../sidecar/api/ring-routes/slow-lane.ts';

const requestWith = (headers = {}) => ({ headers, socket: { destroyed: false } });

function* until(isDone) {
  while (!isDone()) yield;
  return 'done';
}

test('work lets the event loop turn, and the next call waits for it', async () => {
  const lane = new SlowLane();
  const events = [];
  const first = lane.run(
    until(() => events.includes('timer')),
    requestWith(),
  );
  const second = lane.run(
    until(() => events.push('second')),
    requestWith(),
  );
  setTimeout(() => events.push('timer'), 10);
  expect(await Promise.all([first, second])).toEqual(['done', 'done']);
  expect(events).toEqual(['timer', 'second']);
});

test('work ends at Ringside-Timeout, and the lane goes on', async () => {
  const lane = new SlowLane();
  const endless = lane.run(
    until(() => false),
    requestWith({ 'ringside-timeout': '5ms' }),
  );
  await expect(endless).rejects.toMatchObject({ code: 'timeout' });
  expect(
    await lane.run(
      until(() => true),
      requestWith(),
    ),
  ).toBe('done');
});

test('a full lane refuses, and empties when its callers go', async () => {
  const lane = new SlowLane();
  const request = requestWith();
  const calls = Array.from({ length: MAX_SLOW_CALLS }, () =>
    lane.run(
      until(() => false),
      request,
    ),
  );
  await expect(
    lane.run(
      until(() => true),
      requestWith(),
    ),
  ).rejects.toMatchObject({ code: 'overloaded' });
  request.socket.destroyed = true;
  expect(new Set((await Promise.allSettled(calls)).map(({ status }) => status))).toEqual(
    new Set(['rejected']),
  );
  expect(
    await lane.run(
      until(() => true),
      requestWith(),
    ),
  ).toBe('done');
});
