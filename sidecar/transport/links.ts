import { EventEmitter } from 'node:events';
import type { TLSSocket } from 'node:tls';
import { parseAddress, type HostPort } from '../config/address.ts';
import type { ClusterKeys } from '../crypto/cluster-keys.ts';
import { Channel } from './channel.ts';
import { OtherInstanceError } from './dial-errors.ts';
import {
  LinkRefusedError,
  PROTOCOL_VERSIONS,
  exchangeGreetings,
  type Greeting,
  type Refusal,
} from './greeting.ts';
import { KeyProof } from './key-proof.ts';
import { LinkListener } from './link-listener.ts';
import { Link, type StreamHandler } from './link.ts';
import { collectMessage, type MessageHandler } from './messages.ts';
import { PskTls } from './tls.ts';
import { Topic } from './topics.ts';

export const MAX_LINKS = 4096;
const IDLE_SWEEP_MS = 60_000;

export interface LinksOptions {
  self: Pick<Greeting, 'name' | 'instance' | 'address' | 'startedAtMs' | 'fixedSettings'> & {
    role: 'member' | 'operator';
  };
  keys: ClusterKeys;
  /** For a dial or a handshake. The greeting gets as long again, since vetting may need a probe. */
  timeoutMs: number;
  maxLinks?: number;
}

interface LinksEvents {
  /** This link is now the one in use for its peer. */
  open: [link: Link];
  /** `error` is absent when both ends had agreed to close. Another link to that peer may be open. */
  close: [link: Link, error: Error | undefined];
  /** This end turned a connection away. `reason` comes from a fixed set. */
  rejected: [reason: string, detail: string];
}

/** All the links of one instance in one cluster: at most one in use for each peer. */
export class Links extends EventEmitter<LinksEvents> {
  /** Decides on each new peer, whichever end dialled. */
  vet: (peer: Greeting) => Promise<Refusal | undefined> = () => Promise.resolve(undefined);
  /** A link that this end dialled is closed after a minute or two without a stream, unless it is held. */
  isHeld: (peer: Greeting) => boolean = () => false;
  readonly #options: LinksOptions;
  readonly #tls: PskTls;
  readonly #handlers = new Map<number, StreamHandler>();
  readonly #all = new Set<Link>();
  readonly #byInstance = new Map<string, Link>();
  readonly #dials = new Map<string, Promise<Link>>();
  readonly #opening = new Set<TLSSocket>();
  /** Connections whose greeting has been read and not yet settled. Each holds a place under the limit. */
  readonly #admitted = new Map<TLSSocket, { instance: string; opened: Promise<Link> }>();
  readonly #sweeper = setInterval(() => this.#retireIdle(), IDLE_SWEEP_MS).unref();
  readonly #unsubscribe: () => void;
  #listener: LinkListener | undefined;
  #dialCount = 0;
  #isClosed = false;

  constructor(options: LinksOptions) {
    super();
    this.#options = options;
    this.#tls = new PskTls(options.keys);
    this.#unsubscribe = options.keys.onReplace(() => this.#all.forEach((link) => this.#proveKeys(link)));
  }

  get all(): ReadonlySet<Link> {
    return this.#all;
  }

  onStream(topic: Topic, handler: StreamHandler): void {
    this.#handlers.set(topic, handler);
  }

  onMessage(topic: Topic, handler: MessageHandler): void {
    this.onStream(topic, collectMessage(handler));
  }

  listen(address: HostPort): Promise<void> {
    this.#listener = new LinkListener({
      tls: this.#tls,
      timeoutMs: this.#options.timeoutMs,
      // A refusal has been reported as an event, and nobody waits for this link.
      onAuthenticated: (socket) => void this.#establish(socket, undefined).catch(() => {}),
      onRejected: (reason, from) => this.#reportStranger(reason, from),
    });
    return this.#listener.listen(address);
  }

  /** The open link to an instance, if there is one. */
  to(instance: string): Link | undefined {
    const link = this.#byInstance.get(instance);
    return link?.isOpen ? link : undefined;
  }

  /** A link to that very instance, dialled if need be. */
  async reach({ instance, address }: { instance: string; address: string }): Promise<Link> {
    const link = this.to(instance) ?? (await this.dial(address));
    if (link.peer.instance === instance) return link;
    throw new OtherInstanceError(`${address} now belongs to another instance, of ${link.peer.name}`);
  }

  /** A link to whoever is at `host:port`. Dials of one address at one time share a connection. */
  dial(address: string): Promise<Link> {
    let dial = this.#dials.get(address);
    if (!dial) {
      dial = this.#connect(address).finally(() => this.#dials.delete(address));
      this.#dials.set(address, dial);
    }
    return dial;
  }

  /** Stops listening and closes every link. */
  close(): void {
    this.#isClosed = true;
    clearInterval(this.#sweeper);
    this.#unsubscribe();
    this.#listener?.close();
    for (const socket of this.#opening) socket.destroy(new Error('shutting down'));
    for (const link of this.#all) link.end();
  }

  async #connect(address: string): Promise<Link> {
    const target = parseAddress(address);
    if (!target) throw new Error(`${address} is not HOST:PORT`);
    if (this.#isClosed) throw new Error('shutting down');
    const socket = this.#tls.connect(target);
    await this.#within(socket, 'no answer', (resolve, reject) => {
      socket.once('secureConnect', () => resolve(undefined)).on('error', reject);
    });
    const link = await this.#establish(socket, ++this.#dialCount);
    const { instance } = link.peer;
    if (!this.to(instance)) {
      // The peer may have retired this link for another, whose last frame is still on its way here.
      const rivals = [...this.#admitted.values()].filter((rival) => rival.instance === instance);
      await Promise.allSettled(rivals.map((rival) => rival.opened));
    }
    return this.to(instance) ?? link;
  }

  /** `ownDial` is the number of this end's dial, or nothing if the peer dialled. */
  #establish(socket: TLSSocket, ownDial: number | undefined): Promise<Link> {
    const channel = new Channel(socket);
    const fingerprint = this.#tls.fingerprintOf(socket);
    const isDialler = ownDial !== undefined;
    const opened: Promise<Link> = this.#within(socket, 'no greeting', (resolve, reject) => {
      if (fingerprint === undefined) this.#reportStranger('handshake_failed', socket.remoteAddress);
      if (fingerprint === undefined || socket.destroyed) {
        socket.destroy();
        return reject(new Error('the connection was not authenticated'));
      }
      const proof = new KeyProof(socket, isDialler, fingerprint);
      exchangeGreetings(channel, this.#greeting(ownDial), {
        vet: async (peer) => {
          const overload = this.#overload();
          if (overload) return overload;
          this.#admitted.set(socket, { instance: peer.instance, opened });
          return this.vet(peer);
        },
        onAccepted: (peer) => {
          this.#admitted.delete(socket);
          const link = new Link({
            channel,
            peer,
            isDialler,
            dialNumber: ownDial ?? peer.dialNumber ?? 0,
            proof,
            handlers: this.#handlers,
            current: () => this.to(peer.instance),
            onClose: (closed, error) => this.#remove(closed, error),
          });
          resolve(link);
          this.#add(link);
        },
        onFailed: (error) => {
          this.#admitted.delete(socket);
          const isOurs = error instanceof LinkRefusedError && error.by === 'us' && error.code !== 'self';
          if (isOurs) this.emit('rejected', error.code, error.message);
          reject(error);
        },
      });
    });
    return opened;
  }

  /** Runs one stage of opening `socket` under the deadline. */
  #within<Result>(
    socket: TLSSocket,
    lateness: string,
    stage: (resolve: (result: Result) => void, reject: (error: Error) => void) => void,
  ): Promise<Result> {
    const { timeoutMs } = this.#options;
    const deadline = setTimeout(() => socket.destroy(new Error(`${lateness} in ${timeoutMs} ms`)), timeoutMs);
    this.#opening.add(socket);
    return new Promise(stage).finally(() => {
      clearTimeout(deadline);
      this.#opening.delete(socket);
    });
  }

  #greeting(dialNumber: number | undefined): Greeting {
    const capabilities = Object.entries(Topic).flatMap(([name, id]) => (this.#handlers.has(id) ? name : []));
    return { ...this.#options.self, versions: PROTOCOL_VERSIONS, capabilities, dialNumber };
  }

  #overload(): Refusal | undefined {
    const { maxLinks = MAX_LINKS, self } = this.#options;
    if (this.#all.size + this.#admitted.size < maxLinks) return undefined;
    return { code: 'overloaded', detail: `${self.name} has its limit of ${maxLinks} links` };
  }

  #reportStranger(reason: string, from: string | undefined): void {
    this.emit('rejected', reason, `${from ?? 'a peer'} did not show a key of this keyring and cluster id`);
  }

  #add(link: Link): void {
    const other = this.to(link.peer.instance);
    this.#all.add(link);
    this.#proveKeys(link);
    if (!link.isOpen) return;
    if (other && this.#outranks(other, link)) {
      link.retire();
      // The peer may have dialled because its end of `other` is gone, and only a write finds that out.
      this.#proveKeys(other);
      return;
    }
    this.#byInstance.set(link.peer.instance, link);
    other?.retire();
    this.emit('open', link);
  }

  /**
   * Two links may open in a different order at each end, so both ends choose by what they both know:
   * the link that the lower instance dialled, and of one end's two dials the later.
   */
  #outranks(link: Link, rival: Link): boolean {
    if (link.isDialler === rival.isDialler) return link.dialNumber > rival.dialNumber;
    const oursIsLower = this.#options.self.instance < link.peer.instance;
    return link.isDialler === oursIsLower;
  }

  #remove(link: Link, error: Error | undefined): void {
    this.#all.delete(link);
    if (this.#byInstance.get(link.peer.instance) === link) this.#byInstance.delete(link.peer.instance);
    if (!this.#isClosed) this.emit('close', link, error);
  }

  #proveKeys(link: Link): void {
    if (link.proveKeys(this.#options.keys.all)) return;
    const detail = `${link.peer.name} holds only keys that are retired`;
    this.emit('rejected', 'retired_key', detail);
    link.destroy(new Error(detail));
  }

  #retireIdle(): void {
    for (const link of this.#all) {
      if (link.pollIdle() && link.isDialler && !this.isHeld(link.peer)) link.retire();
    }
  }
}
