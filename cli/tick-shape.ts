import { executionAsyncResource } from 'node:async_hooks';

/**
 * Node makes an object for each `process.nextTick`, and a routed request takes several. If full collections
 * find none alive, V8 forgets their shape, and from then on builds each one in its runtime, several times
 * more slowly. One that is kept for the life of the process prevents that. Call this before loading much.
 */
export function keepTickShape(): void {
  process.nextTick(() => {
    const tick = executionAsyncResource();
    process.once('exit', () => tick);
  });
}
