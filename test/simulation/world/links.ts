/** A model of `sidecar/transport/links.ts`: dialling, greeting, vetting, and retiring when idle. */
import type { Member, Peer } from '../../../sidecar/membership/core/member.ts';
import type { Network } from './network.ts';
import type { Process } from './process.ts';
import { Socket } from './socket.ts';

const IDLE_SWEEP_MS = 60_000;
const FIRST_SYN_RETRY_MS = 1000;
/** A rough size for each flight of a handshake. */
const FLIGHT_BYTES = 250;
/** For this long after a kill, a connection is accepted and then reset. */
const DYING_MS = 2;

export type Greeting = Pick<Member, 'name' | 'instance' | 'address' | 'startedAtMs'>;

export type Dialled =
  | { type: 'linked' | 'declined'; peer: Greeting }
  | { type: 'refused' | 'failed'; peer?: undefined };

type Frame =
  | { type: 'clientHello' | 'serverHello' | 'accept' | 'decline' | 'goAway' }
  | { type: 'hello'; peer: Greeting }
  | { type: 'message'; topic: string; body: unknown };

interface Link {
  socket: Socket<Frame>;
  peer: Greeting;
  isDialler: boolean;
  wasUsed: boolean;
  isRetiring: boolean;
}

export interface LinksOptions {
  self: Greeting;
  process: Process;
  network: Network;
  timeoutMs: number;
  /** Whoever listens there, or last did. */
  listenerAt(address: string): Links | undefined;
}

export class Links {
  vet: (peer: Greeting, answer: (isWelcome: boolean) => void) => void = (_peer, answer) => answer(true);
  isHeld: (instance: string) => boolean = () => false;
  /** The last link to that instance has closed. */
  readonly onClose: ((instance: string, wasAgreed: boolean) => void)[] = [];
  /** Any link to that instance has closed, and its streams with it. */
  readonly onEachClose: ((instance: string) => void)[] = [];
  readonly #options: LinksOptions;
  readonly #handlers = new Map<string, (body: unknown, from: Greeting) => void>();
  readonly #sockets = new Set<Socket<Frame>>();
  /** By instance, the newest last. */
  readonly #links = new Map<string, Link[]>();
  readonly #dials = new Map<string, ((result: Dialled) => void)[]>();

  constructor(options: LinksOptions) {
    this.#options = options;
    options.process.every(IDLE_SWEEP_MS, () => this.#retireIdle());
  }

  onMessage<Body>(topic: string, handler: (body: Body, from: Greeting) => void): void {
    this.#handlers.set(topic, handler as (body: unknown, from: Greeting) => void);
  }

  has(instance: string): boolean {
    return this.#to(instance) !== undefined;
  }

  /** Lost unless a link is open, and stays open until it arrives. */
  send({ instance }: Peer, topic: string, body: unknown, bytes = 0): void {
    const link = this.#to(instance);
    if (!link) return;
    link.wasUsed = true;
    link.socket.send({ type: 'message', topic, body }, bytes);
  }

  /** Dials of one address at one time share a connection. */
  dial(address: string, done: (result: Dialled) => void): void {
    const waiting = this.#dials.get(address);
    if (waiting) return void waiting.push(done);
    const all = [done];
    this.#dials.set(address, all);
    this.#connect(address, (result) => {
      this.#dials.delete(address);
      for (const each of all) each(result);
    });
  }

  destroy(instance: string): void {
    for (const link of this.#links.get(instance) ?? []) {
      link.isRetiring = true;
      link.socket.close();
      this.#options.process.after(0, () => this.#remove(link, false));
    }
  }

  /** What the kernel does with the sockets of a process that has ended, or of a machine that has. */
  end(how: 'close' | 'vanish'): void {
    for (const socket of this.#sockets) socket[how]();
    this.#sockets.clear();
    this.#links.clear();
  }

  #to(instance: string): Link | undefined {
    return this.#links.get(instance)?.findLast((link) => !link.isRetiring);
  }

  #connect(address: string, done: (result: Dialled) => void): void {
    const { network, process, timeoutMs } = this.#options;
    const deadlineMs = process.nowMs + timeoutMs;
    let isSettled = false;
    const settle = (next: () => void): void => {
      if (isSettled) return;
      isSettled = true;
      next();
    };
    const onSyn = (): void => {
      const listener = this.#options.listenerAt(address);
      const endedAtMs = listener ? (listener.#options.process.endedAtMs ?? Infinity) : -Infinity;
      const isRefused = network.refusing.has(address) || network.clock.nowMs > endedAtMs + DYING_MS;
      const proceed = (): void => {
        if (isRefused || !listener) return done({ type: 'refused' });
        const [own, theirs] = Socket.pair<Frame>(network, process, listener.#options.process);
        if (listener.#options.process.isRunning) listener.#greet(theirs, undefined, Infinity);
        else theirs.vanish();
        this.#greet(own, done, deadlineMs);
        own.send({ type: 'clientHello' }, FLIGHT_BYTES);
      };
      network.sendSegment(address, process.address, () => process.input(() => settle(proceed)));
    };
    const sendSyn = (retryMs: number): void => {
      if (isSettled || process.nowMs > deadlineMs) return;
      network.sendSegment(process.address, address, onSyn);
      network.clock.after(retryMs, () => sendSyn(2 * retryMs));
    };
    process.at(deadlineMs, () => settle(() => done({ type: 'failed' })));
    sendSyn(FIRST_SYN_RETRY_MS);
  }

  /** The TLS handshake, and then the greeting, each under a deadline. Only the dialler has `done`. */
  #greet(socket: Socket<Frame>, done: ((result: Dialled) => void) | undefined, deadlineMs: number): void {
    const { self, process, timeoutMs } = this.#options;
    let peer: Greeting;
    let stage: 'handshake' | 'greeting' | 'over' = 'handshake';
    let accepts = 0;
    const fail = (result: Dialled): void => {
      if (stage === 'over') return;
      stage = 'over';
      socket.close();
      this.#sockets.delete(socket);
      done?.(result);
    };
    const sayHello = (): void => {
      stage = 'greeting';
      socket.send({ type: 'hello', peer: self }, FLIGHT_BYTES);
      process.after(timeoutMs, () => fail({ type: 'failed' }));
    };
    const accept = (): void => {
      if (++accepts < 2) return;
      stage = 'over';
      this.#add({ socket, peer, isDialler: done !== undefined, wasUsed: true, isRetiring: false });
      done?.({ type: 'linked', peer });
    };
    const answer = (isWelcome: boolean): void => {
      if (stage === 'over') return;
      socket.send({ type: isWelcome ? 'accept' : 'decline' }, 0);
      if (isWelcome) accept();
      else fail({ type: 'declined', peer });
    };

    this.#sockets.add(socket);
    process.at(Math.min(deadlineMs, process.nowMs + timeoutMs), () => {
      if (stage === 'handshake') fail({ type: 'failed' });
    });
    socket.onClose = () => fail({ type: 'failed' });
    socket.onFrame = (frame) => {
      if (frame.type === 'clientHello') socket.send({ type: 'serverHello' }, FLIGHT_BYTES);
      else if (frame.type === 'serverHello') sayHello();
      else if (frame.type === 'accept') accept();
      else if (frame.type === 'decline') fail({ type: 'declined', peer });
      else if (frame.type === 'hello') {
        if (!done) sayHello();
        this.vet((peer = frame.peer), answer);
      }
    };
  }

  #add(link: Link): void {
    const { socket, peer } = link;
    this.#links.set(peer.instance, [...(this.#links.get(peer.instance) ?? []), link]);
    socket.onClose = () => this.#remove(link, link.isRetiring);
    socket.onFrame = (frame) => {
      link.wasUsed = true;
      if (frame.type === 'message') return this.#handlers.get(frame.topic)?.(frame.body, peer);
      socket.close();
      this.#remove(link, true);
    };
  }

  #remove(link: Link, wasAgreed: boolean): void {
    const { instance } = link.peer;
    if (!this.#sockets.delete(link.socket)) return;
    const others = this.#links.get(instance)!.filter((other) => other !== link);
    if (others.length > 0) this.#links.set(instance, others);
    else this.#links.delete(instance);
    for (const listener of this.onEachClose) listener(instance);
    if (!this.has(instance)) for (const listener of this.onClose) listener(instance, wasAgreed);
  }

  #retireIdle(): void {
    for (const link of [...this.#links.values()].flat()) {
      const isWanted = link.wasUsed || !link.isDialler || this.isHeld(link.peer.instance);
      link.wasUsed = false;
      if (isWanted || link.isRetiring) continue;
      link.isRetiring = true;
      link.socket.send({ type: 'goAway' }, 0);
    }
  }
}
