import type { GossipSettings } from '../../config/gossip.ts';
import { LocalHealth } from './local-health.ts';
import { isLive, type Member, type Peer } from './member.ts';
import { PeerClocks } from './peer-clocks.ts';
import type { Effect, Message, ProtocolEvent, Rumor, Timer, Via } from './protocol.ts';
import { sample, type Random } from './random.ts';
import { RUMOR_BUDGET_BYTES, RumorQueue, rumorBytes } from './rumors.ts';
import { MemberTable } from './table.ts';

/** What the parts of the protocol share: the table, the time of this step, and its effects so far. */
export class Context {
  readonly settings: GossipSettings;
  readonly random: Random;
  readonly table: MemberTable;
  readonly health: LocalHealth;
  readonly rumors = new RumorQueue();
  readonly clocks = new PeerClocks();
  nowMs = 0;
  /** When a live member was last heard from. */
  heardAtMs = 0;
  /** Set while probes succeed only over links. Gossip then takes links too. */
  udpIsBlocked = false;
  #effects: Effect[] = [];

  constructor(self: Member, settings: GossipSettings, random: Random) {
    this.settings = settings;
    this.random = random;
    this.table = new MemberTable(self);
    this.health = new LocalHealth(settings.localHealthMax);
  }

  /** The shortest wait for a reply, and the lateness past which a timer is not trusted. */
  get momentMs(): number {
    return this.settings.probeTimeoutMs / 5;
  }

  /** The way that packets are known to get through. */
  get via(): Via {
    return this.udpIsBlocked ? 'link' : 'udp';
  }

  emit(effect: Effect): void {
    this.#effects.push(effect);
  }

  takeEffects(): Effect[] {
    const effects = this.#effects;
    this.#effects = [];
    return effects;
  }

  count(event: ProtocolEvent): void {
    this.emit({ type: 'count', event });
  }

  schedule(timer: Timer, delayMs: number): void {
    this.emit({ type: 'alarm', alarm: { timer, dueMs: this.nowMs + delayMs, isDeferred: false } });
  }

  /** Sends `message` with queued rumors in the room that is left. */
  send(to: Peer, message: Message, via = this.via): void {
    const known = this.table.get(to.instance);
    // Whoever is suspected or held dead hears so in every packet, to refute it soonest (Lifeguard §IV-C).
    const charges = known?.state === 'suspect' || known?.state === 'dead' ? [{ member: known }] : [];
    // A rumor has only so many sendings, and they are for members that are likely to hear.
    const roomBytes = RUMOR_BUDGET_BYTES - (charges[0] ? rumorBytes(charges[0]) : 0);
    const maxSends = this.settings.retransmitMultiplier * Math.ceil(Math.log10(this.table.live.length + 1));
    const isLikelyHeard = known !== undefined && isLive(known) && !(via === 'udp' && this.udpIsBlocked);
    const news = isLikelyHeard ? this.rumors.take(roomBytes, maxSends) : [];
    this.#emitPacket(to, message, via, [...charges, ...news]);
  }

  /** Sends these rumors and no others. */
  tell(to: Peer, rumors: Rumor[], via = this.via): void {
    this.#emitPacket(to, { type: 'gossip' }, via, rumors);
  }

  /** Up to `count` random live members other than this one. */
  samplePeers(count: number, accepts: (member: Member) => boolean = () => true): Member[] {
    const { table } = this;
    const isWanted = (instance: string): boolean => {
      const member = table.get(instance);
      return member !== undefined && member !== table.self && accepts(member);
    };
    return sample(table.live, count, this.random, isWanted).flatMap((instance) => table.get(instance) ?? []);
  }

  #emitPacket(to: Peer, message: Message, via: Via, rumors: Rumor[]): void {
    const packet = { from: this.table.self.instance, sentAtMs: Math.floor(this.nowMs), message, rumors };
    this.emit({ type: 'send', to, via, packet });
  }
}
