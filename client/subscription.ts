import type { Call, Connection } from './connection.ts';
import { EventFeed } from './events.ts';

/** Reading stops while this many wait. The sidecar then holds more, or cuts the stream, which resumes. */
const MAX_WAITING_ITEMS = 256;

/** For one `for await` loop. It reconnects and resumes until it is closed, which leaving the loop also does. */
export interface Subscription<Item> extends AsyncIterable<Item> {
  /** Ends the loop. */
  close(): void;
}

export interface Translator<Event, Item> {
  itemOf(event: Event): Item | undefined;
  onBreak?(): void;
}

/** Resolves once the stream has a place to resume from, so nothing that happens later is missed unawares. */
export async function subscribe<Event extends { event: string }, Item>(
  connection: Connection,
  path: string,
  call: Call,
  translator: Translator<Event, Item>,
): Promise<Subscription<Item>> {
  let waiting: Item[] = [];
  let hasEnded = false;
  let wakeLoop = (): void => {};
  let wakeFeed = (): void => {};

  const feed: EventFeed<Event> = new EventFeed<Event>(connection, path, call, {
    async onEvent(event, isResumable) {
      const item = translator.itemOf(event);
      if (item !== undefined) waiting.push(item);
      wakeLoop();
      if (!isResumable) return;
      feed.markReady();
      if (waiting.length >= MAX_WAITING_ITEMS && !feed.signal.aborted)
        await new Promise<void>((resolve) => (wakeFeed = resolve));
    },
    onBreak: () => translator.onBreak?.(),
  });
  const onEnd = (): void => {
    hasEnded = true;
    wakeLoop();
  };
  feed.ended.then(onEnd, onEnd);
  feed.signal.addEventListener('abort', () => wakeFeed());

  async function* read(): AsyncGenerator<Item, void> {
    try {
      while (!feed.signal.aborted && (waiting.length > 0 || !hasEnded)) {
        if (waiting.length === 0) await new Promise<void>((resolve) => (wakeLoop = resolve));
        const batch = waiting;
        waiting = [];
        wakeFeed();
        for (const item of batch) if (!feed.signal.aborted) yield item;
      }
      await feed.ended;
    } finally {
      feed.close();
    }
  }

  await feed.ready;
  const items = read();
  return { [Symbol.asyncIterator]: () => items, close: () => feed.close() };
}
