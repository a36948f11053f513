/** A network on loopback that can be split. Unlike the tests' `Relays`, it records nothing, and cuts TCP by pairs. */
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { connect, createServer, type Socket } from 'node:net';

const HOST = '127.0.0.1';

/** Where one member after another runs. Each advertises the relay in front of its peer port. */
export class Place {
  readonly index: number;
  readonly relayPort: number;
  readonly peerPort: number;
  /** The address from which its member dials. */
  readonly source: string;
  readonly udp = createSocket('udp4');
  readonly tcp = createServer({ noDelay: true });

  constructor(index: number, firstPort: number) {
    this.index = index;
    this.relayPort = firstPort;
    this.peerPort = firstPort + 1;
    this.source = `127.0.0.${10 + index}`;
  }

  get address(): string {
    return `${HOST}:${this.relayPort}`;
  }

  /** The relay listens only while its member does, since a refused dial is how a crash is noticed. */
  async accept() {
    await once(this.tcp.listen(this.relayPort, HOST), 'listening');
  }

  refuse() {
    this.tcp.close();
  }
}

export class Network {
  readonly places: Place[];
  #apart = new Set<Place>();
  /** What TCP will deliver when the split heals. */
  #held: (() => void)[] = [];

  constructor(firstPorts: number[]) {
    this.places = firstPorts.map((port, index) => new Place(index, port));
    for (const to of this.places) {
      to.udp.bind(to.relayPort, HOST).on('message', (bytes, { port }) => {
        const from = this.places.find(({ peerPort }) => peerPort === port);
        // From the sender's own relay, so that an answer to the source address finds its way back.
        if (from && this.#passes(from, to)) from.udp.send(bytes, to.peerPort, HOST);
      });
      to.tcp.on('connection', (dialler) => this.#relay(dialler, to));
    }
  }

  /** Nothing passes between `places` and the others. */
  split(places: Place[]) {
    this.#apart = new Set(places);
  }

  heal() {
    this.#apart.clear();
    for (const deliver of this.#held.splice(0)) deliver();
  }

  #passes(from: Place, to: Place): boolean {
    return this.#apart.has(from) === this.#apart.has(to);
  }

  #relay(dialler: Socket, to: Place) {
    const from = this.places.find(({ source }) => source === dialler.remoteAddress);
    if (!from) return void dialler.destroy();
    const listener = connect({ host: HOST, port: to.peerPort, noDelay: true });
    const cross = (deliver: () => void) => (this.#passes(from, to) ? deliver() : this.#held.push(deliver));
    for (const [source, sink] of [
      [dialler, listener],
      [listener, dialler],
    ]) {
      source.on('error', () => {});
      source.on('data', (chunk) => cross(() => sink.write(chunk)));
      source.on('close', () => cross(() => sink.destroySoon()));
    }
  }
}
