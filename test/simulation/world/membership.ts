/** The counterpart of `sidecar/membership/membership.ts`: the same core, on simulated sockets and timers. */
import { MAX_DATAGRAM_BYTES, MAX_PAYLOAD_BYTES } from '../../../sidecar/crypto/sealer.ts';
import { encodePacket, encodeSync } from '../../../sidecar/membership/codec.ts';
import {
  byName,
  isLive,
  type Attributes,
  type Member,
  type Peer,
} from '../../../sidecar/membership/core/member.ts';
import type { Effect, Packet, Sync, Via } from '../../../sidecar/membership/core/protocol.ts';
import { Swim } from '../../../sidecar/membership/core/swim.ts';
import type { Sidecar } from './sidecar.ts';

const SEALING_BYTES = MAX_DATAGRAM_BYTES - MAX_PAYLOAD_BYTES;

export class Membership {
  readonly swim: Swim;
  /** Called once for each step in which a record changed. */
  readonly onChange: (() => void)[] = [];
  readonly #sidecar: Sidecar;
  #vetting: { newcomer: string; answer: (isWelcome: boolean) => void }[] = [];
  readonly #joining = new Map<string, () => void>();
  #members: readonly Member[] | undefined;

  constructor(sidecar: Sidecar, self: Member) {
    const { world, links, process } = sidecar;
    const swim = new Swim(self, world.settings, world.dice.random);
    this.swim = swim;
    this.#sidecar = sidecar;
    links.isHeld = (instance) => swim.watched.includes(instance);
    links.onClose.push((instance, wasAgreed) =>
      this.#run(swim.linkClosed(instance, wasAgreed, process.nowMs)),
    );
    links.onMessage<Packet>('packet', (packet, from) => this.receive(packet, from.address, 'link'));
    links.onMessage<Sync>('sync', (sync, from) => {
      this.#run(swim.receiveSync(sync, from, process.nowMs));
      this.#joining.get(from.instance)?.();
    });
    links.vet = (peer, answer) => {
      this.#vetting.push({ newcomer: peer.instance, answer });
      this.#run(swim.vet(peer, process.nowMs));
    };
  }

  /** One record for each name, sorted: what placement is given. */
  get members(): readonly Member[] {
    return (this.#members ??= byName(this.swim.table.members()));
  }

  start(): void {
    this.#run(this.swim.start(this.#sidecar.process.nowMs));
  }

  update(change: Partial<Attributes>): void {
    this.#run(this.swim.update(change, this.#sidecar.process.nowMs));
  }

  leave(): void {
    this.#run(this.swim.leave(this.#sidecar.process.nowMs));
  }

  receive(packet: Packet, source: string, via: Via): void {
    this.#run(this.swim.receive(packet, source, via, this.#sidecar.process.nowMs));
  }

  /** Swaps tables with whoever is at `address`. */
  join(address: string, done: (hasJoined: boolean) => void): void {
    const { links, process, world } = this.#sidecar;
    links.dial(address, (result) => {
      if (result.type !== 'linked') return done(false);
      const { instance } = result.peer;
      const finish = (hasJoined: boolean): void => {
        if (this.#joining.get(instance) !== onSynced) return;
        this.#joining.delete(instance);
        done(hasJoined);
      };
      const onSynced = (): void => finish(true);
      this.#joining.set(instance, onSynced);
      process.after(world.settings.linkTimeoutMs, () => finish(false));
      this.#run(this.swim.join(result.peer, process.nowMs));
    });
  }

  /** Calls `use` once there is a link. However the dial ends, failure detection learns from it. */
  reach(to: Peer, use: () => void, onFailed?: () => void): void {
    const { links, process } = this.#sidecar;
    if (links.has(to.instance)) return use();
    links.dial(to.address, ({ type, peer }) => {
      if (type === 'linked' && peer.instance === to.instance) return use();
      const showsCrash = type === 'refused' || (peer !== undefined && peer.instance !== to.instance);
      this.#run(this.swim.dialled(to.instance, showsCrash ? 'crashed' : 'failed', process.nowMs));
      onFailed?.();
    });
  }

  #run(effects: Effect[]): void {
    if (effects.length === 0) return;
    const hasChanged = effects.some(({ type }) => type === 'changed' || type === 'forgotten');
    if (hasChanged) this.#members = undefined;
    for (const watcher of this.#sidecar.world.watchers) watcher(this.#sidecar, effects);
    for (const effect of effects) this.#perform(effect);
    if (hasChanged) for (const listener of this.onChange) listener();
  }

  #perform(effect: Effect): void {
    const { links, process, world } = this.#sidecar;
    switch (effect.type) {
      case 'send':
        return this.#send(effect.to, effect.packet, effect.via);
      case 'sync': {
        const bytes = world.encodes === 'everything' ? encodeSync(effect.sync).length : 0;
        return this.#sidecar.send(effect.to, 'sync', effect.sync, bytes);
      }
      case 'dial':
        return this.reach(effect.to, () => {});
      case 'alarm':
        return process.at(effect.alarm.dueMs, () => this.#run(this.swim.fire(effect.alarm, process.nowMs)));
      case 'changed': {
        const { member, previous } = effect;
        if (member.state === 'dead' && previous && isLive(previous)) links.destroy(member.instance);
        return;
      }
      case 'forgotten':
        return isLive(effect.member) ? links.destroy(effect.member.instance) : undefined;
      case 'verdict': {
        const answered = this.#vetting.filter(({ newcomer }) => newcomer === effect.newcomer);
        this.#vetting = this.#vetting.filter(({ newcomer }) => newcomer !== effect.newcomer);
        return answered.forEach(({ answer }) => answer(!effect.holder));
      }
    }
  }

  #send(to: Peer, packet: Packet, via: Via): void {
    const { process, world } = this.#sidecar;
    const bytes = world.encodes === 'nothing' ? 0 : encodePacket(packet).length;
    if (via === 'link' || bytes > MAX_PAYLOAD_BYTES) return this.#sidecar.send(to, 'packet', packet, bytes);
    world.network.sendDatagram(process.address, to.address, SEALING_BYTES + bytes, () => {
      const recipient = world.sidecarAt(to.address);
      // A datagram is sealed for one instance, and its successor at that address drops it.
      if (recipient?.instance !== to.instance) return;
      recipient.process.input(() => recipient.membership.receive(packet, process.address, 'udp'), true);
    });
  }
}
