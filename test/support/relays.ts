/** A faulty network on loopback: each member advertises a relay that stands in front of its peer port. */
import { createSocket, type Socket } from 'node:dgram';
import { once } from 'node:events';
import net from 'node:net';
import type { TestCluster } from './concurrent.ts';
import type { Flags, Member } from './member.ts';

const HOST = '127.0.0.1';

interface Relay {
  name: string;
  port: number;
  memberPort: number;
  udp: Socket;
  tcp: net.Server;
}

export class Relays {
  /** Whether a datagram from one member reaches another, by their names. */
  passes = (_from: string, _to: string): boolean => true;
  /** Each one that a member sent, dropped or not. */
  readonly datagrams: { from: string; to: string; bytes: Buffer }[] = [];
  /** The chunks of each direction of each connection. */
  readonly streams: Buffer[][] = [];
  readonly #cluster: TestCluster;
  readonly #relays: Relay[] = [];
  readonly #sockets = new Set<net.Socket>();
  #isStalled = false;

  constructor(cluster: TestCluster) {
    this.#cluster = cluster;
    cluster.onClose(() => {
      this.refuseTcp();
      for (const { udp } of this.#relays) udp.close();
    });
  }

  /** Starts members, each behind a relay, and waits until they agree. Their seed is in the file `seeds`. */
  async start(names: string[], flagsOf: (index: number) => Flags = () => ({})): Promise<Member[]> {
    for (const name of names) await this.#open(name);
    const seeds = {
      seeds: undefined,
      'seeds-file': this.#cluster.write('seeds', `${HOST}:${this.#relays[0].port}`),
    };
    const members = await this.#cluster.addMany(names.length, (index) => {
      const { name, port, memberPort } = this.#relays[index];
      return { name, 'peer-port': memberPort, advertise: `${HOST}:${port}`, ...seeds, ...flagsOf(index) };
    });
    await this.#cluster.agree();
    return members;
  }

  /** Holds back all TCP, as lost segments would. A relay cannot tell which member has dialled it. */
  stallTcp(isStalled: boolean) {
    this.#isStalled = isStalled;
    for (const socket of this.#sockets) socket[isStalled ? 'pause' : 'resume']();
  }

  /** Resets every connection and refuses new ones, as a firewall that rejects would. */
  refuseTcp() {
    for (const { tcp } of this.#relays) tcp.close();
    for (const socket of this.#sockets) socket.destroy();
  }

  acceptTcp() {
    return Promise.all(this.#relays.map(({ tcp, port }) => once(tcp.listen(port, HOST), 'listening')));
  }

  async #open(name: string) {
    const port = this.#cluster.ports.take(2);
    const udp = createSocket('udp4');
    const tcp = net.createServer({ noDelay: true }, (dialler) => {
      const listener = net.connect({ host: HOST, port: relay.memberPort, noDelay: true });
      this.#forward(dialler, listener);
      this.#forward(listener, dialler);
    });
    const relay = { name, port, memberPort: port + 1, udp, tcp };
    udp.on('message', (bytes, source) => {
      const from = this.#relays.find(({ memberPort }) => memberPort === source.port);
      if (!from) return;
      this.datagrams.push({ from: from.name, to: name, bytes });
      // From the sender's own relay, so that an answer to the source address finds its way back.
      if (this.passes(from.name, name)) from.udp.send(bytes, relay.memberPort, HOST);
    });
    this.#relays.push(relay);
    await Promise.all([once(udp.bind(port, HOST), 'listening'), once(tcp.listen(port, HOST), 'listening')]);
  }

  #forward(from: net.Socket, to: net.Socket) {
    const chunks: Buffer[] = [];
    this.streams.push(chunks);
    this.#sockets.add(from);
    from.on('error', () => {});
    from.on('data', (chunk) => {
      chunks.push(chunk);
      to.write(chunk);
    });
    from.on('close', () => {
      this.#sockets.delete(from);
      to.destroySoon();
    });
    if (this.#isStalled) from.pause();
  }
}
