/** The counterpart of `sidecar/services/topics/keeper.ts`: the same core, on sessions that stall and break more. */
import type { Feed } from '../../../sidecar/services/topics/core/feed.ts';
import type {
  Frame,
  FrameListener,
  Limits,
  Message,
  Request,
} from '../../../sidecar/services/topics/core/protocol.ts';
import { lastValueOf } from '../../../sidecar/services/topics/core/record.ts';
import { Relay, TICK_MS } from '../../../sidecar/services/topics/core/relay.ts';
import type { Protocol, Sidecar } from '../world/sidecar.ts';

const EPOCH_MS = 1.8e12;
/** The real stream's window is in bytes. */
const WINDOW_FRAMES = 4;

/** What the hosts of one world share. */
export interface Commons {
  limits: Limits;
  /** A store that never fails, and is slow. The real one has its own scenario. */
  store: Map<string, Message>;
  /** The chance that a packet breaks its session. */
  mishaps: number;
  packets: number;
  /** Messages that crossed to another member as they were published. */
  onCrossing(message: Message, to: string): void;
}

type Packet = { session: string; number: number } & (
  | { request: Request }
  | { frame: Frame }
  | { isCredit: true }
  | { isReset: true }
);

interface End {
  peer: { instance: string; address: string };
  sent: number;
  received: number;
  onPacket(packet: Packet): void;
  onLost(): void;
}

export class Host implements Protocol {
  readonly sidecar: Sidecar;
  readonly relay: Relay;
  readonly #commons: Commons;
  readonly #ends = new Map<string, End>();
  readonly #seen = new Set<string>();
  #lastSession = 0;
  #isActive = false;

  constructor(sidecar: Sidecar, commons: Commons) {
    const { process, world, links, table } = sidecar;
    const skewMs = world.dice.between(-200, 200);
    const later = (task) => process.after(world.dice.scale(1, 300), task);
    this.sidecar = sidecar;
    this.#commons = commons;
    this.relay = new Relay({
      table,
      limits: commons.limits,
      tombstoneMs: world.settings.tombstoneTtlMs,
      surroundings: {
        nowMs: () => process.nowMs,
        wallMs: () => EPOCH_MS + world.clock.nowMs + skewMs,
        connect: (to, listener) => this.#connect(to, listener),
        readLastValues: (names, _maxBytes, done) =>
          later(() => done(names.flatMap((name) => commons.store.get(name) ?? []))),
        onDirty: (name) => later(() => this.#save(name)),
        onForgotten: () => {},
      },
    });
    links.onMessage<Packet>('relay', (packet, from) => this.#receive(packet, from));
    const { isHeld } = links;
    links.isHeld = (instance) =>
      isHeld(instance) || [...this.#ends.values()].some(({ peer }) => peer.instance === instance);
    links.onEachClose.push((instance) => {
      for (const [session, end] of new Map(this.#ends))
        if (end.peer.instance === instance) this.#lose(session);
    });
  }

  /** Its app's first call. Until then it only answers others. */
  activate(): void {
    if (this.#isActive) return;
    this.#isActive = true;
    this.sidecar.process.every(TICK_MS, () => this.relay.tick());
    this.relay.follow();
  }

  onMembersChanged(): void {
    if (this.#isActive) this.relay.follow();
  }

  drain(done: () => void): void {
    const { origin } = this.relay;
    const { process } = this.sidecar;
    const dueMs = process.nowMs + 5000;
    const check = () =>
      origin.feeds.size + origin.unsaved.bytes === 0 || process.nowMs > dueMs
        ? done()
        : process.after(5, check);
    origin.leave();
    check();
  }

  #save(name: string): void {
    const { store } = this.#commons;
    const [topic, unsaved] = [this.relay.catalogue.get(name), this.relay.origin.unsaved.get(name)];
    if (!unsaved) return;
    const last = topic && lastValueOf(topic, store.get(name), unsaved);
    if (last) store.set(name, last);
    this.relay.origin.unsaved.delete(unsaved);
  }

  #connect(peer, listener: FrameListener) {
    const session = `${this.sidecar.instance}/${++this.#lastSession}`;
    const onPacket = (packet: Packet) => {
      if (!('frame' in packet)) return;
      this.#send(session, { isCredit: true });
      listener.onFrame(packet.frame);
    };
    this.#ends.set(session, { peer, sent: 0, received: 0, onPacket, onLost: () => listener.onLost() });
    return {
      send: (request: Request) => (this.#send(session, { request }), true),
      close: () => this.#reset(session),
    };
  }

  #accept(session: string, peer): void {
    let unacknowledged = 0;
    const onPacket = (packet: Packet) => {
      if ('request' in packet) feed.receive(packet.request);
      else if (--unacknowledged === WINDOW_FRAMES - 1) feed.resume();
    };
    this.#ends.set(session, { peer, sent: 0, received: 0, onPacket, onLost: () => feed.close() });
    const feed: Feed = this.relay.origin.accept({
      send: (frame) => {
        if (frame.kind === 'message' && frame.id === undefined)
          this.#commons.onCrossing(frame.message, session);
        this.#send(session, { frame });
        return ++unacknowledged < WINDOW_FRAMES;
      },
      close: () => this.#reset(session),
    });
  }

  #send(session: string, body: object): void {
    const end = this.#ends.get(session);
    if (!end) return;
    const { membership, links, process } = this.sidecar;
    const packet = { session, number: end.sent++, ...body };
    this.#commons.packets++;
    const lose = () => process.after(0, () => this.#lose(session));
    membership.reach(
      end.peer,
      () => (links.has(end.peer.instance) ? links.send(end.peer, 'relay', packet) : lose()),
      lose,
    );
  }

  #receive(packet: Packet, from): void {
    const { session, number } = packet;
    const isNew = !session.startsWith(this.sidecar.instance) && !this.#seen.has(session);
    this.#seen.add(session);
    if (isNew && number === 0 && 'request' in packet) this.#accept(session, from);
    const end = this.#ends.get(session);
    if ('isReset' in packet) return this.#lose(session, false);
    if (!end) return this.sidecar.send(from, 'relay', { session, isReset: true });
    // A stream cannot skip or reorder, so one that would is broken.
    if (number !== end.received++ || this.sidecar.world.dice.chance(this.#commons.mishaps))
      this.#lose(session);
    else end.onPacket(packet);
  }

  #reset(session: string): void {
    this.#send(session, { isReset: true });
    this.#ends.delete(session);
  }

  #lose(session: string, tellsPeer = true): void {
    const end = this.#ends.get(session);
    if (tellsPeer) this.#reset(session);
    this.#ends.delete(session);
    end?.onLost();
  }
}
