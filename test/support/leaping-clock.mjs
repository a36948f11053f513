/**
 * Preloaded into a member, so that a test need not sit out a long limit. On SIGUSR2 the monotonic clock leaps
 * by LEAP_MS, and so do timeouts of at least that long. Shorter ones are the member's own housekeeping.
 */
const LEAP_MS = 5000;
const now = performance.now.bind(performance);
const { setTimeout: set, clearTimeout: clear } = globalThis;
const pending = new Map();
let leaptMs = 0;

performance.now = () => now() + leaptMs;

globalThis.setTimeout = (callback, delayMs, ...args) => {
  if (!(delayMs >= LEAP_MS)) return set(callback, delayMs, ...args);
  const fire = () => {
    globalThis.clearTimeout(timer);
    callback(...args);
  };
  const timer = set(fire, delayMs);
  const refresh = timer.refresh.bind(timer);
  const arm = () => pending.set(timer, { fire, dueMs: performance.now() + delayMs });
  timer.refresh = () => (arm(), refresh());
  arm();
  return timer;
};

globalThis.clearTimeout = (timer) => {
  pending.delete(timer);
  clear(timer);
};

process.on('SIGUSR2', () => {
  leaptMs += LEAP_MS;
  for (const { fire, dueMs } of pending.values()) if (dueMs <= performance.now()) fire();
  process.stderr.write('.');
});
