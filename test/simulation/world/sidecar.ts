import type { Member, Peer } from '../../../sidecar/membership/core/member.ts';
import { Links } from './links.ts';
import { Membership } from './membership.ts';
import { Process } from './process.ts';
import { Seeder } from './seeder.ts';
import type { World } from './world.ts';

/** Quartz, at its worst. */
const MAX_CLOCK_DRIFT = 1e-4;

/** The shell of another pure core, which runs beside membership. */
export interface Protocol {
  /** Membership has started, and knows only this member. */
  start?(): void;
  /** `sidecar.membership.members` may have changed. */
  onMembersChanged?(): void;
  /** Asked to stop, the member stays in the ring until every protocol has called `done`. */
  drain?(done: () => void): void;
}

/** Called once for each instance. */
export type Plugin = (sidecar: Sidecar) => Protocol;

/** One instance of a member: a process, its links, and the protocols that it runs. */
export class Sidecar {
  readonly world: World;
  readonly name: string;
  readonly instance: string;
  readonly address: string;
  readonly process: Process;
  readonly links: Links;
  readonly membership: Membership;
  readonly #protocols: Protocol[];

  constructor(world: World, self: Member, plugins: readonly Plugin[]) {
    const { clock, dice, network, settings } = world;
    this.world = world;
    this.name = self.name;
    this.instance = self.instance;
    this.address = self.address;
    this.process = new Process(clock, self.address, 1 + dice.between(-MAX_CLOCK_DRIFT, MAX_CLOCK_DRIFT));
    this.links = new Links({
      self,
      process: this.process,
      network,
      timeoutMs: settings.linkTimeoutMs,
      listenerAt: (address) => world.sidecarAt(address)?.links,
    });
    this.membership = new Membership(this, self);
    this.#protocols = plugins.map((plugin) => plugin(this));
    this.membership.onChange.push(() => this.#protocols.forEach((each) => each.onMembersChanged?.()));
  }

  get table(): Membership['swim']['table'] {
    return this.membership.swim.table;
  }

  start(): void {
    this.membership.start();
    for (const protocol of this.#protocols) protocol.start?.();
    new Seeder(this).start();
  }

  /** Over the link, dialled if need be, to the peer's `links.onMessage(topic, …)`. It may be lost. */
  send(to: Peer, topic: string, body: unknown, bytes = 0): void {
    this.membership.reach(to, () => this.links.send(to, topic, body, bytes));
  }

  /** SIGTERM. */
  stop(): void {
    this.world.note(this, 'is asked to stop');
    let draining = 1;
    const done = (): void => {
      if (--draining > 0) return;
      this.membership.leave();
      this.#end('close');
    };
    this.process.after(0, () => {
      for (const protocol of this.#protocols) {
        if (protocol.drain) draining++;
        protocol.drain?.(done);
      }
      done();
    });
  }

  /** SIGKILL: the kernel closes its sockets, and refuses new connections. */
  kill(): void {
    this.world.note(this, 'is killed');
    this.#end('close');
  }

  /** Its machine loses power, and nothing answers until another instance starts there. */
  unplug(): void {
    this.world.note(this, 'loses its machine');
    this.world.network.unplugged.add(this.address);
    this.#end('vanish');
  }

  freeze(durationMs: number): void {
    this.world.note(this, `freezes for ${Math.round(durationMs)} ms`);
    this.process.freeze(durationMs);
  }

  #end(how: 'close' | 'vanish'): void {
    this.process.end();
    this.links.end(how);
  }
}
