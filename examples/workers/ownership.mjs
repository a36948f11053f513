// Runs one job for each key that this member owns, by the sidecar's ownership stream.
import { createInterface } from 'node:readline';
import { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { callSidecar } from './sidecar.mjs';

const post = (path, body) => callSidecar(path, { method: 'POST', body: JSON.stringify(body) });

/**
 * Calls `work(key, {fence, signal, hasLease})` when a key comes here. It must not act without a lease, and must
 * return once `signal` aborts: a hand-off waits for that. Resolves, once hand-offs wait for `name`, to a
 * function that lists the keys being worked on.
 */
export function workOnOwnedKeys(name, keys, work) {
  /** Each is `{key, partition, controller, done}`. */
  const jobs = new Set();
  let lookups;
  let validUntil = 0;
  const hasLease = () => Date.now() < validUntil;

  async function start({ partitions, fence }) {
    if (partitions.length === 0) return;
    // A key's partition never changes, but a lookup fails until some member serves.
    lookups ??= (await (await post('/v1/owners', { keys })).json()).owners;
    for (const { key, partition } of lookups.filter((each) => partitions.includes(each.partition))) {
      const job = { key, partition, controller: new AbortController() };
      jobs.add(job);
      job.done = work(key, { fence, signal: job.controller.signal, hasLease }).finally(() =>
        jobs.delete(job),
      );
    }
  }

  /** Without `partitions`, it stops every job. */
  async function stop(partitions) {
    const stopping = [...jobs].filter((job) => partitions?.includes(job.partition) ?? true);
    for (const job of stopping) job.controller.abort();
    await Promise.all(stopping.map((job) => job.done));
  }

  // Only `start` is waited for, since a slow job must not hold up the news of other partitions.
  const handlers = {
    snapshot: start,
    acquired: start,
    lease: (lease) => void (validUntil = lease.validUntil),
    releasing: ({ partitions, handoff }) =>
      void stop(partitions)
        .then(() => post('/v1/ownership/release', { ack: name, handoff }))
        .catch((error) => console.error(error.message)),
    released: ({ partitions }) => void stop(partitions),
    lost: ({ partitions }) => void stop(partitions),
  };

  async function read(onConnected) {
    const { body } = await callSidecar(`/v1/ownership?ack=${name}`);
    onConnected();
    const input = Readable.fromWeb(body);
    let event;
    try {
      for await (const line of createInterface({ input })) {
        if (line.startsWith('event: ')) event = line.slice(7);
        if (line.startsWith('data: ')) await handlers[event]?.(JSON.parse(line.slice(6)));
      }
    } finally {
      input.destroy();
    }
  }

  async function readForLife(onConnected) {
    for (; ; await sleep(250)) {
      await read(onConnected).catch((error) => console.error(`no ownership stream: ${error.message}`));
      // Without the stream, a loss would go unheard. The next snapshot starts what is still ours.
      validUntil = 0;
      void stop();
    }
  }

  return new Promise((resolve) => void readForLife(() => resolve(() => [...jobs].map(({ key }) => key))));
}
