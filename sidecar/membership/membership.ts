import { EventEmitter } from 'node:events';
import type { GossipSettings } from '../config/gossip.ts';
import { MAX_PAYLOAD_BYTES } from '../crypto/sealer.ts';
import type { Datagrams } from '../transport/datagrams.ts';
import { showsCrash } from '../transport/dial-errors.ts';
import type { Link } from '../transport/link.ts';
import type { Links } from '../transport/links.ts';
import { Topic } from '../transport/topics.ts';
import { decodePacket, decodeSync, encodePacket, encodeSync } from './codec.ts';
import { byName, isLive, type Attributes, type Member, type Peer } from './core/member.ts';
import type { Newcomer } from './core/name-claims.ts';
import type { Alarm, Effect, ProtocolEvent, Via } from './core/protocol.ts';
import { Swim } from './core/swim.ts';

export interface MembershipOptions {
  self: Member;
  settings: GossipSettings;
  links: Links;
  datagrams: Datagrams;
}

interface MembershipEvents {
  /** One record changed. */
  record: [member: Member, previous: Member | undefined];
  /** `members` may have changed. Once for each step of the protocol, however many records did. */
  change: [];
  count: [event: ProtocolEvent | 'malformed'];
  dialFailed: [peer: Peer, error: unknown];
  /** A link to that instance has opened, whichever end dialled. */
  linked: [instance: string];
  /** A packet has come from that instance. */
  heard: [instance: string];
  /** The table of that instance has been merged. */
  synced: [instance: string];
  verdict: [newcomer: string, holder: Member | undefined];
}

/** The shell around the SWIM core: it feeds it packets and time, and carries out its effects. */
export class Membership extends EventEmitter<MembershipEvents> {
  /** For reading. Steps go through this class, which carries out their effects. */
  readonly swim: Pick<Swim, 'table' | 'state' | 'watched' | 'estimateRoundTripMs'>;
  readonly #swim: Swim;
  readonly #options: MembershipOptions;
  #members: readonly Member[] | undefined;

  constructor(options: MembershipOptions) {
    super();
    // Each join and vetting in progress listens for its answer.
    this.setMaxListeners(0);
    const { links, datagrams } = options;
    this.#options = options;
    this.swim = this.#swim = new Swim(options.self, options.settings, Math.random);
    datagrams.onDatagram = (payload, from) => this.#receive(payload, from, 'udp');
    links.onMessage(Topic.packet, (payload, link) => this.#receive(payload, link.peer.address, 'link'));
    links.onMessage(Topic.sync, (payload, link) => this.#receiveSync(payload, link));
    links.isHeld = (peer) => this.#swim.watched.includes(peer.instance);
    links.on('open', ({ peer }) => this.emit('linked', peer.instance));
    links.on('close', ({ peer }, error) => {
      if (!links.to(peer.instance))
        this.#run(this.#swim.linkClosed(peer.instance, !error, performance.now()));
    });
  }

  get self(): Member {
    return this.#swim.table.self;
  }

  /** One record for each name, sorted. It is the same array until something changes. */
  get members(): readonly Member[] {
    return (this.#members ??= byName(this.#swim.table.members()));
  }

  /** Equal at two members when they agree on who is live, and on all that those say of themselves. */
  get checksum(): string {
    return this.#swim.table.checksum.toString(16).padStart(8, '0');
  }

  /** Live instances, this one included. */
  get size(): number {
    return this.#swim.table.live.length;
  }

  start(): void {
    this.#run(this.#swim.start(performance.now()));
  }

  update(change: Partial<Attributes>): void {
    this.#run(this.#swim.update(change, performance.now()));
  }

  leave(): void {
    this.#run(this.#swim.leave(performance.now()));
  }

  /** Swaps tables with that peer. `synced` is emitted when its table has been merged. */
  sync(peer: Peer): void {
    this.#run(this.#swim.join(peer, performance.now()));
  }

  /** Swaps tables with whoever is at `address`, and resolves to its instance. */
  async join(address: string): Promise<string> {
    const { peer } = await this.#options.links.dial(address);
    const { linkTimeoutMs } = this.#options.settings;
    return new Promise((resolve, reject) => {
      const onSynced = (instance: string): void => {
        if (instance !== peer.instance) return;
        this.off('synced', onSynced);
        clearTimeout(deadline);
        resolve(instance);
      };
      const deadline = setTimeout(() => {
        this.off('synced', onSynced);
        reject(new Error(`${peer.name} did not send its members in ${linkTimeoutMs} ms`));
      }, linkTimeoutMs).unref();
      this.on('synced', onSynced);
      this.sync(peer);
    });
  }

  /** The live member that has the newcomer's name, if one does and answers a probe. */
  findHolder(newcomer: Newcomer): Promise<Member | undefined> {
    return new Promise((resolve) => {
      const onVerdict = (instance: string, holder: Member | undefined): void => {
        if (instance !== newcomer.instance) return;
        this.off('verdict', onVerdict);
        resolve(holder);
      };
      this.on('verdict', onVerdict);
      this.#run(this.#swim.vet(newcomer, performance.now()));
    });
  }

  /** A link to a member. However the dial ends, failure detection learns from it. */
  async reach(peer: Peer): Promise<Link> {
    const link = await this.#options.links.reach(peer).catch((error: unknown) => {
      const outcome = showsCrash(error, peer.instance) ? 'crashed' : 'failed';
      this.emit('dialFailed', peer, error);
      this.#run(this.#swim.dialled(peer.instance, outcome, performance.now()));
      throw error;
    });
    this.#run(this.#swim.dialled(peer.instance, 'linked', performance.now()));
    return link;
  }

  #receive(payload: Buffer, source: string, via: Via): void {
    const packet = decodePacket(payload);
    if (!packet) return void this.emit('count', 'malformed');
    this.#run(this.#swim.receive(packet, source, via, performance.now()));
    this.emit('heard', packet.from);
  }

  #receiveSync(payload: Buffer, { peer }: Link): void {
    const sync = decodeSync(payload);
    if (!sync) return void this.emit('count', 'malformed');
    this.#run(this.#swim.receiveSync(sync, peer, performance.now()));
    this.emit('synced', peer.instance);
  }

  #run(effects: Effect[]): void {
    const hasChanged = effects.some(({ type }) => type === 'changed' || type === 'forgotten');
    if (hasChanged) this.#members = undefined;
    for (const effect of effects) this.#perform(effect);
    if (hasChanged) this.emit('change');
  }

  #perform(effect: Effect): void {
    switch (effect.type) {
      case 'send': {
        const payload = encodePacket(effect.packet);
        const isDatagram = effect.via === 'udp' && payload.length <= MAX_PAYLOAD_BYTES;
        if (isDatagram) return this.#options.datagrams.send(effect.to, payload);
        return this.overLink(effect.to, (link) => link.send(Topic.packet, payload));
      }
      case 'sync':
        return this.overLink(effect.to, (link) => link.send(Topic.sync, encodeSync(effect.sync)));
      case 'dial':
        return this.overLink(effect.to, () => {});
      case 'alarm':
        return this.#setAlarm(effect.alarm);
      case 'changed':
        if (effect.member.state === 'dead' && effect.previous && isLive(effect.previous))
          this.#cutOff(effect.member);
        return void this.emit('record', effect.member, effect.previous);
      case 'forgotten':
        return isLive(effect.member) ? this.#cutOff(effect.member) : undefined;
      case 'verdict':
        return void this.emit('verdict', effect.newcomer, effect.holder);
      case 'count':
        return void this.emit('count', effect.event);
    }
  }

  /** Uses the link to a peer, after dialling it if there is none. */
  overLink(to: Peer, use: (link: Link) => void): void {
    const link = this.#options.links.to(to.instance);
    // The core has heard of a failed dial, and treats what it could not send as lost.
    if (link) use(link);
    else this.reach(to).then(use, () => {});
  }

  #setAlarm(alarm: Alarm): void {
    const ring = (): void => this.#run(this.#swim.fire(alarm, performance.now()));
    const check = (): void => {
      // Node's timers count whole milliseconds, and may fire a fraction early.
      const leftMs = alarm.dueMs - performance.now();
      if (leftMs > 0) setTimeout(check, Math.ceil(leftMs)).unref();
      else ring();
    };
    setTimeout(check, Math.max(0, Math.ceil(alarm.dueMs - performance.now()))).unref();
  }

  /** A frozen or unreachable member never closes its end, and requests to it would wait for ever. */
  #cutOff({ instance, name }: Member): void {
    for (const link of this.#options.links.all) {
      if (link.peer.instance === instance) link.destroy(new Error(`${name} was declared dead`));
    }
  }
}
