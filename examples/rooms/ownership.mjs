// Reads the sidecar's ownership stream, reconnects to it, and acknowledges each hand-off.
import { createInterface } from 'node:readline';
import { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';

const sidecar = process.env.RINGSIDE_URL;

/**
 * Resolves once hand-offs wait for `name`. Each handler gets a list of partitions. A hand-off is
 * acknowledged when `releasing` has resolved. `gone` means: forget them.
 */
export function followOwnership(name, { acquired, releasing, gone }) {
  const held = new Set();
  let snapshot = [];
  const take = (partitions) => {
    for (const partition of partitions) held.add(partition);
    acquired(partitions);
  };
  const drop = (partitions) => {
    for (const partition of partitions) held.delete(partition);
    gone(partitions);
  };
  const acknowledge = (handoff) =>
    fetch(`${sidecar}/v1/ownership/release`, {
      method: 'POST',
      body: JSON.stringify({ ack: name, handoff }),
    });

  return new Promise((resolve) => {
    const handlers = {
      snapshot({ partitions, stale, more }) {
        drop(stale);
        snapshot.push(...partitions);
        if (more) return;
        const current = new Set(snapshot);
        drop([...held].filter((partition) => !current.has(partition)));
        take(snapshot);
        resolve();
      },
      acquired: ({ partitions }) => take(partitions),
      releasing: ({ partitions, handoff }) =>
        releasing(partitions)
          .then(() => acknowledge(handoff))
          .catch(console.error),
      released: ({ partitions }) => drop(partitions),
      lost: ({ partitions }) => drop(partitions),
    };
    const read = async () => {
      snapshot = [];
      const { body } = await fetch(`${sidecar}/v1/ownership?ack=${name}`);
      let event;
      for await (const line of createInterface({ input: Readable.fromWeb(body) })) {
        if (line.startsWith('event: ')) event = line.slice(7);
        if (line.startsWith('data: ')) handlers[event]?.(JSON.parse(line.slice(6)));
      }
    };
    // The stream ends whenever the sidecar restarts.
    const readForLife = async () => {
      for (; ; await sleep(250)) await read().catch(() => {});
    };
    void readForLife();
  });
}
