import type * as z from 'zod';
import type { Peer } from '../../membership/core/member.ts';
import type { Membership } from '../../membership/membership.ts';
import type { Tally } from '../../telemetry/metrics.ts';
import { NO_BYTES } from '../../transport/frames.ts';
import type { Link } from '../../transport/link.ts';
import type { Links } from '../../transport/links.ts';
import { Reset, type Stream } from '../../transport/stream.ts';
import { Topic } from '../../transport/topics.ts';
import { unpack } from '../../transport/wire.ts';
import { PacketReader, PacketWriter, frameSchema, requestSchema } from './codec.ts';
import type { Feed } from './core/feed.ts';
import type { Origin } from './core/origin.ts';
import type { FrameListener, Request, Wire } from './core/protocol.ts';

/**
 * A follower that has taken nothing for this long is stuck, and nobody waits for it. A healthy one pauses too: a
 * container at its CPU limit does so for the rest of each 100 ms.
 */
const STUCK_MS = 1000;

/** Carries each session of the relay on one stream of a link. */
export class Sessions {
  readonly #links: Links;
  readonly #membership: Membership;
  readonly #origin: () => Origin;
  readonly #messages: Tally;
  readonly #opened = new Set<Wire<Request>>();
  /** When each feed last had room to send. */
  readonly #roomAtMs = new WeakMap<Feed, number>();
  readonly #writer = new PacketWriter();

  constructor(links: Links, membership: Membership, origin: () => Origin, messages: Tally) {
    this.#links = links;
    this.#membership = membership;
    this.#origin = origin;
    this.#messages = messages;
  }

  /** Whether a member that is reading is in danger of being overrun. */
  get isCongested(): boolean {
    const sinceMs = performance.now() - STUCK_MS;
    return [...this.#origin().feeds].some(
      (feed) => feed.isFarBehind && (this.#roomAtMs.get(feed) ?? 0) > sinceMs,
    );
  }

  connect(to: Peer, listener: FrameListener): Wire<Request> {
    let stream: Stream | undefined;
    const unsent: Buffer[] = [];
    const wire: Wire<Request> = {
      send: (request) =>
        stream ? stream.write(this.#writer.encode(request)) : unsent.push(this.#writer.encode(request)) > 0,
      close: () => {
        this.#opened.delete(wire);
        stream?.reset();
      },
    };
    const onLost = (): void => listener.onLost();
    const open = (link: Link): void => {
      if (!this.#opened.has(wire)) return;
      stream = link.open(Topic.relay, NO_BYTES, {
        onData: reader(frameSchema, (frame) => listener.onFrame(frame), onLost),
        onEnd: onLost,
        // A release without topics publishes nothing.
        onReset: (reason) =>
          reason === Reset.unknownTopic ? listener.onFrame({ kind: 'farewell', sequence: 0 }) : onLost(),
      });
      if (!stream) return onLost();
      for (const packet of unsent.splice(0)) stream.write(packet);
    };
    this.#opened.add(wire);
    Promise.resolve(this.#links.to(to.instance) ?? this.#membership.reach(to)).then(open, onLost);
    return wire;
  }

  /** `early` is what came, and was given no credit, while this code was being loaded. */
  serve(stream: Stream, early: Buffer[]): void {
    const feed: Feed = this.#origin().accept({
      send: (frame) => {
        if (frame.kind === 'message') this.#messages.add('relayed');
        if (stream.write(this.#writer.encode(frame))) return true;
        this.#roomAtMs.set(feed, performance.now());
        return false;
      },
      close: () => stream.reset(),
    });
    const close = (): void => feed.close();
    const onData = reader(requestSchema, (request) => feed.receive(request), close);
    stream.listener = { onData, onDrain: () => feed.resume(), onEnd: close, onReset: close };
    for (const chunk of early) onData(chunk);
    stream.resume();
  }

  close(): void {
    for (const wire of this.#opened) wire.close();
    for (const feed of this.#origin().feeds) feed.close();
  }
}

/** It skips a packet that it does not understand, since a later release may add kinds. */
function reader<Item>(
  schema: z.ZodType<Item>,
  onItem: (item: Item) => void,
  onBroken: () => void,
): (chunk: Buffer) => boolean {
  const packets = new PacketReader();
  return (chunk) => {
    const bodies = packets.push(chunk);
    if (!bodies) onBroken();
    for (const body of bodies ?? []) {
      const item = unpack(schema, body);
      if (item) onItem(item);
    }
    return true;
  };
}
