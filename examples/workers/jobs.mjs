// Runs one job for each key that this member owns.
import { Ringside } from 'ringside-k8s/client';

/**
 * Calls `work(key, {fence, signal, isOurs})` when a key comes here. It must ask `isOurs()` before it acts, and
 * return once `signal` aborts: a hand-off waits for that. Resolves, once hand-offs wait for `name`, to a
 * function that lists the keys being worked on.
 */
export async function workOnOwnedKeys(name, keys, work) {
  /** Each is `{key, controller, done}`. */
  const jobs = new Set();

  function start(key, fence, owns) {
    const job = { key, controller: new AbortController() };
    const { signal } = job.controller;
    const isOurs = () => !signal.aborted && owns(key);
    jobs.add(job);
    job.done = work(key, { fence, signal, isOurs }).finally(() => jobs.delete(job));
  }

  function stop({ includes }) {
    const stopping = [...jobs].filter(({ key }) => includes(key));
    for (const { controller } of stopping) controller.abort();
    return Promise.all(stopping.map(({ done }) => done));
  }

  await new Ringside().ownership({
    name,
    onAcquired: ({ includes, fence }, { owns }) =>
      keys.filter(includes).forEach((key) => start(key, fence, owns)),
    onReleasing: stop,
    onGone: stop,
  });
  return () => [...jobs].map(({ key }) => key);
}
