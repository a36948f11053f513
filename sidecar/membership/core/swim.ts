/**
 * SWIM (Das, Gupta and Motivala, 2002) with Lifeguard (Dadgar, Phillips and Currey, 2018).
 *
 * Each method is one step: an event and the time in, effects out. Time is in milliseconds on a
 * monotonic clock that read about zero when this instance began.
 */
import type { GossipSettings } from '../../config/gossip.ts';
import { AntiEntropy } from './anti-entropy.ts';
import { Context } from './context.ts';
import { Crashes } from './crashes.ts';
import { Gossiper } from './gossiper.ts';
import { Judge } from './judge.ts';
import { isLive, type Attributes, type Member, type Peer } from './member.ts';
import { NameClaims, type Newcomer } from './name-claims.ts';
import { Observer } from './observer.ts';
import { Prober } from './prober.ts';
import type { Alarm, DialOutcome, Effect, Packet, Sync, Timer, Via } from './protocol.ts';
import type { Random } from './random.ts';
import { Reconnector } from './reconnector.ts';
import { suspicionTimeoutMs } from './suspicions.ts';
import type { MemberTable } from './table.ts';
import { estimateRoundTripMs } from './vivaldi.ts';

/** Timers that condemn a member for silence, which may only be unread replies if they fire late. */
const VERDICTS: readonly Timer['type'][] = ['probeDeadline', 'suspicionDeadline', 'vetoDeadline'];

export interface SwimState {
  localHealth: number;
  queuedRumors: number;
  lostMembers: number;
  roundTripMs: number | undefined;
  udpIsBlocked: boolean;
}

export class Swim {
  readonly #context: Context;
  readonly #gossiper: Gossiper;
  readonly #judge: Judge;
  readonly #prober: Prober;
  readonly #observer: Observer;
  readonly #crashes: Crashes;
  readonly #claims: NameClaims;
  readonly #antiEntropy: AntiEntropy;
  readonly #reconnector: Reconnector;

  constructor(self: Member, settings: GossipSettings, random: Random) {
    const context = new Context(self, settings, random);
    this.#context = context;
    this.#gossiper = new Gossiper(context);
    this.#observer = new Observer(context);
    this.#antiEntropy = new AntiEntropy(context);
    this.#reconnector = new Reconnector(context);
    this.#judge = new Judge(context, this.#gossiper, {
      onChanged: (member, previous) => this.#onChanged(member, previous),
      // Its observers confirm a suspicion within one probe, not whenever their turn comes.
      onDoubt: (member, isHeldDead) => {
        if (isHeldDead || this.#observer.observes(member.instance)) this.#prober.probe(member);
      },
    });
    this.#prober = new Prober(context, {
      onAnswered: (target, ack) => {
        this.#crashes.veto(target.instance);
        this.#claims.onAnswered(target);
        if (ack) this.#antiEntropy.onChecksum(target, ack.checksum, ack.size);
      },
      onMissed: (target) => {
        this.#claims.onMissed(target);
        this.#judge.accuse(target);
      },
    });
    this.#crashes = new Crashes(context, this.#observer, this.#prober, (member) =>
      this.#judge.convict(member, 'death_by_crash', this.#observer.observes(member.instance)),
    );
    this.#claims = new NameClaims(context, this.#judge, this.#prober);
  }

  get table(): Pick<
    MemberTable,
    'self' | 'size' | 'live' | 'checksum' | 'get' | 'getLive' | 'members' | 'goneAtMs'
  > {
    return this.#context.table;
  }

  /** The instances to which this member must keep a link. */
  get watched(): readonly string[] {
    return this.#observer.watched;
  }

  get state(): SwimState {
    const { health, rumors, udpIsBlocked } = this.#context;
    return {
      localHealth: health.multiplier,
      queuedRumors: rumors.size,
      lostMembers: this.#reconnector.size,
      roundTripMs: this.#prober.roundTrips.smoothedMs,
      udpIsBlocked,
    };
  }

  /** From network coordinates. Nothing until that instance has answered a probe. */
  estimateRoundTripMs(instance: string): number | undefined {
    if (instance === this.table.self.instance) return 0;
    const coordinate = this.#context.table.entry(instance)?.coordinate;
    return coordinate && estimateRoundTripMs(this.#prober.coordinate, coordinate);
  }

  start(nowMs: number): Effect[] {
    return this.#step(nowMs, () => {
      const { settings, random } = this.#context;
      this.#context.schedule({ type: 'probeTick' }, settings.probeIntervalMs * random());
      this.#context.schedule({ type: 'housekeeping' }, settings.probeIntervalMs * random());
    });
  }

  /** Swaps tables with a member that discovery has found. */
  join(seed: Peer, nowMs: number): Effect[] {
    return this.#step(nowMs, () => this.#antiEntropy.sync(seed, true));
  }

  update(change: Partial<Attributes>, nowMs: number): Effect[] {
    return this.#step(nowMs, () => this.#judge.updateSelf(change));
  }

  /** The last step: later ones do nothing. */
  leave(nowMs: number): Effect[] {
    return this.#step(nowMs, () => {
      const context = this.#context;
      const linked = [...this.watched, ...this.#observer.observersOf(this.table.self.instance)];
      this.#judge.updateSelf({ state: 'left', serving: false });
      this.#gossiper.push();
      // There will be no repeats, so the neighbours hear it over their links too.
      for (const peer of [...new Set(linked)].flatMap((instance) => context.table.getLive(instance) ?? [])) {
        context.tell(peer, [{ member: context.table.self }], 'link');
      }
    });
  }

  /** Asks whether a peer that has just greeted may have its name. */
  vet(newcomer: Newcomer, nowMs: number): Effect[] {
    return this.#step(nowMs, () => {
      this.#context.clocks.onGreeted(newcomer.instance, nowMs);
      this.#claims.vet(newcomer);
    });
  }

  /** `source` is where it came from, used only to answer a sender that is not in the table. */
  receive(packet: Packet, source: string, via: Via, nowMs: number): Effect[] {
    return this.#step(nowMs, () => {
      const from = this.table.get(packet.from) ?? { instance: packet.from, address: source };
      if (from === this.table.self) return;
      const isTimely = this.#isTimely(packet);
      if (isTimely) this.#hear(packet, from, via);
      this.#dispatch(packet, from, via, isTimely);
    });
  }

  receiveSync({ sentAtMs, members, wantsReply }: Sync, from: Peer, nowMs: number): Effect[] {
    return this.#step(nowMs, () => {
      const context = this.#context;
      // TCP delivers minutes after a partition what it was given before. Whoever is still there
      // answers a ping, which also sets right a clock that only seemed late, and is asked afresh.
      if (!this.#isFresh(from.instance, sentAtMs, false)) return this.#syncIfThere(from);
      const isOwn = (member: Member): boolean => member.instance === this.table.self.instance;
      const own = members.find(isOwn);
      const isCharged = own !== undefined && this.#judge.defend(own, from.instance);
      this.#judge.merge(
        from.instance,
        members.filter((member) => !isOwn(member)),
      );
      context.heardAtMs = nowMs;
      context.count('sync');
      if (wantsReply) this.#antiEntropy.sync(from, false);
      else if (isCharged) context.tell(from, [{ member: this.table.self }], 'link');
    });
  }

  /** `wasAgreed`: both ends had finished with the link. */
  linkClosed(instance: string, wasAgreed: boolean, nowMs: number): Effect[] {
    return this.#step(nowMs, () => this.#observer.onLinkClosed(instance, wasAgreed));
  }

  /** Reports any dial of a member, whoever asked for it. */
  dialled(instance: string, outcome: DialOutcome, nowMs: number): Effect[] {
    return this.#step(nowMs, () => {
      const member = this.table.getLive(instance);
      if (!member || member === this.table.self) return;
      if (outcome === 'crashed') this.#crashes.onSeen(member);
      this.#observer.onDialled(instance, outcome);
    });
  }

  fire({ timer, dueMs, isDeferred }: Alarm, nowMs: number): Effect[] {
    // An alarm rings only once, so a clock that reads a hair early must not leave its deadline unmet.
    return this.#step(Math.max(nowMs, dueMs), () => {
      const context = this.#context;
      const lagMs = nowMs - dueMs;
      if (lagMs > context.momentMs && context.settings.localHealthMax > 1) {
        if (timer.type === 'probeTick') context.health.worsen();
        // Once only, so that a member that always lags still decides; but again after a real pause.
        if (VERDICTS.includes(timer.type) && (!isDeferred || lagMs > context.settings.probeTimeoutMs)) {
          const alarm = { timer, dueMs: nowMs + context.momentMs, isDeferred: true };
          return context.emit({ type: 'alarm', alarm });
        }
      }
      this.#onTimer(timer);
    });
  }

  #step(nowMs: number, act: () => void): Effect[] {
    if (this.table.self.state === 'left') return [];
    this.#context.nowMs = nowMs;
    this.#forgetAllIfCutOff();
    act();
    this.#gossiper.pushNews();
    return this.#context.takeEffects();
  }

  #onTimer(timer: Timer): void {
    switch (timer.type) {
      case 'probeTick':
        return this.#prober.onTick();
      case 'askHelpers':
        return this.#prober.askHelpers(timer.sequence);
      case 'askLink':
        return this.#prober.askLink(timer.sequence);
      case 'probeDeadline':
        return this.#prober.onDeadline(timer.sequence);
      case 'nack':
        return this.#prober.onErrandOverdue(timer.sequence);
      case 'relayDeadline':
        return this.#prober.onErrandDeadline(timer.sequence);
      case 'suspicionDeadline':
        return this.#judge.onSuspicionDeadline(timer.instance);
      case 'gossipTick':
        return this.#gossiper.onTick();
      case 'push':
        return this.#gossiper.push();
      case 'watch':
        return this.#observer.review();
      case 'redial':
        return this.#observer.onRedial(timer.instance);
      case 'vetoDeadline':
        return this.#crashes.decideAll();
      case 'housekeeping':
        return this.#keepHouse();
    }
  }

  #dispatch({ message }: Packet, from: Peer, via: Via, isTimely: boolean): void {
    switch (message.type) {
      case 'ping':
        return this.#prober.onPing(from, message.sequence, via);
      case 'ack':
        return this.#prober.onAck(from.instance, message, via);
      case 'pingRequest':
        return this.#prober.onPingRequest(from, message.sequence, message.target);
      case 'relayedAck':
        return this.#prober.onRelayedAck(message.sequence);
      case 'nack':
        return this.#prober.onNack(message.sequence);
      case 'witness':
        if (isTimely && this.table.getLive(from.instance))
          this.#crashes.onWitness(from.instance, message.target);
        return;
      case 'gossip':
        return;
    }
  }

  /** A sender that is held dead is believed only about itself: it may be full of a partition's deaths. */
  #hear({ rumors }: Packet, from: Peer, via: Via): void {
    const { table } = this.#context;
    const isTrusted = table.getLive(from.instance) !== undefined;
    if (isTrusted) this.#context.heardAtMs = this.#context.nowMs;
    let isCharged = false;
    for (const rumor of rumors) {
      const { instance } = rumor.member;
      if (instance === table.self.instance)
        isCharged = this.#judge.defend(rumor.member, from.instance) || isCharged;
      else if (isTrusted || instance === from.instance) this.#judge.hear(rumor, from.instance);
    }
    if (isCharged) this.#context.tell(from, [{ member: table.self }], via);
  }

  /**
   * Gossip that outlived a tombstone would raise the dead. So it counts only from a known sender
   * whose clock shows that it was not long on its way. Strangers get in by a sync.
   */
  #isTimely({ from, sentAtMs, message }: Packet): boolean {
    const isAnswer = message.type === 'ack' && this.#prober.awaits(from, message.sequence);
    return this.#isFresh(from, sentAtMs, isAnswer) && this.table.get(from) !== undefined;
  }

  #isFresh(sender: string, sentAtMs: number, isAnswer: boolean): boolean {
    const context = this.#context;
    const { clocks, settings, nowMs } = context;
    const isFresh = isAnswer || clocks.delayMs(sender, sentAtMs, nowMs) <= settings.tombstoneTtlMs / 4;
    if (isFresh) clocks.read(sender, sentAtMs, nowMs, isAnswer);
    else context.count('late_packet');
    return isFresh;
  }

  #onChanged(member: Member, previous: Member | undefined): void {
    this.#antiEntropy.onTableChanged();
    if (member.state === 'left') this.#reconnector.onAccountedFor(member);
    if (isLive(member) === (previous !== undefined && isLive(previous))) return;
    this.#observer.onJoinedOrGone(member.instance);
    if (isLive(member)) {
      this.#prober.onJoined(member.instance);
      this.#reconnector.onAccountedFor(member);
      if (previous) this.#reconnector.onRevived();
      return;
    }
    this.#crashes.forget(member.instance);
    this.#claims.onGone(member.instance);
    if (member.state === 'dead') this.#reconnector.onLost(member);
  }

  #syncIfThere(peer: Peer): void {
    this.#prober.ping({ target: peer, onAck: () => this.#antiEntropy.sync(peer, true) });
  }

  #keepHouse(): void {
    const context = this.#context;
    const { table, settings, nowMs } = context;
    context.schedule({ type: 'housekeeping' }, settings.probeIntervalMs);
    for (const [instance, goneAtMs] of table.goneAtMs) {
      const member = table.get(instance);
      if (!member || nowMs - goneAtMs < settings.tombstoneTtlMs) break;
      this.#judge.forget(member);
    }
    const lost = this.#reconnector.next();
    if (lost) this.#syncIfThere(lost);
    this.#antiEntropy.onHousekeeping(this.watched);
    this.#judge.reviewDamping();
    this.#judge.remindSuspects();
    this.#crashes.dropExpired();
  }

  /**
   * A member that was frozen or isolated for long holds as live some members whose tombstones
   * others have reaped. It starts afresh, so as not to bring them back.
   */
  #forgetAllIfCutOff(): void {
    const { table, settings, health, nowMs } = this.#context;
    const silenceMs = nowMs - this.#context.heardAtMs;
    if (table.live.length === 1) this.#context.heardAtMs = nowMs;
    if (table.live.length === 1 || silenceMs < settings.tombstoneTtlMs / 2) return;
    // It may be the others that are silent, and they must first have had time to die in the ordinary way.
    const detectionMs = 2 * (settings.probeIntervalMs + settings.probeTimeoutMs) * health.multiplier;
    if (silenceMs < detectionMs + suspicionTimeoutMs(settings, table.live.length, 0)) return;
    this.#context.count('absence');
    for (const member of table.members()) {
      if (member === table.self || !isLive(member)) continue;
      this.#judge.forget(member);
      this.#onChanged({ ...member, state: 'dead' }, member);
    }
  }
}
