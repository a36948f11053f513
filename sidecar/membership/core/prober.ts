import type { Context } from './context.ts';
import type { Member, Peer } from './member.ts';
import type { Message, Via } from './protocol.ts';
import { RoundTrips } from './round-trips.ts';
import { ORIGIN, relax, type Coordinate } from './vivaldi.ts';

/** Probes in flight, this member's own and those for others. */
export const MAX_PROBES = 1024;
/** Probes in a row that only a link answered, after which UDP counts as blocked. */
const BLOCKED_AFTER = 3;
/** Sequence numbers wrap here, to stay three bytes on the wire. */
const SEQUENCES = 2 ** 16;

type Ack = Extract<Message, { type: 'ack' }>;

interface Probe {
  target: Member;
  sentAtMs: number;
  helpers: number;
  nacks: number;
}

/** A ping that is not a test of its target's life: it is sent for another member, or out of curiosity. */
interface Errand {
  target: Peer;
  onAck(): void;
  onSilence?(): void;
  /** The wait for `onSilence`. The default leaves time for a nack to arrive before the asker's deadline. */
  patienceMs?: number;
}

export interface ProbeListener {
  /** `target` was alive after the probe began. `ack` is absent if a helper relayed the news. */
  onAnswered(target: Member, ack: Ack | undefined): void;
  onMissed(target: Member): void;
}

/** SWIM's failure detector (§3.1): a ping, then pings through helpers, then one over the link. */
export class Prober {
  readonly roundTrips = new RoundTrips();
  coordinate: Coordinate = ORIGIN;
  readonly #context: Context;
  readonly #listener: ProbeListener;
  readonly #probes = new Map<number, Probe>();
  readonly #errands = new Map<number, Errand>();
  /** Not yet probed in this round. Rounds bound the time until a failure is noticed (§4.3). */
  #unprobed: string[] = [];
  #isSuccessorsTurn = false;
  #sequence = 0;
  #linkOnlyAnswers = 0;

  constructor(context: Context, listener: ProbeListener) {
    this.#context = context;
    this.#listener = listener;
  }

  onJoined(instance: string): void {
    // Under churn a round might never end. Whoever is left out here is in the next one.
    if (this.#unprobed.length < 2 * this.#context.table.live.length) this.#unprobed.push(instance);
  }

  onTick(): void {
    const { settings, health } = this.#context;
    this.#context.schedule({ type: 'probeTick' }, settings.probeIntervalMs * health.multiplier);
    this.#isSuccessorsTurn = !this.#isSuccessorsTurn;
    const target = (this.#isSuccessorsTurn ? this.#successor() : undefined) ?? this.#nextTarget();
    if (target) this.probe(target);
    // Alone, it has no probe by which to recover.
    else health.improve();
  }

  /** Ends in one call of the listener. */
  probe(target: Member): void {
    const context = this.#context;
    if (this.#probes.size >= MAX_PROBES) return;
    // A datagram even while UDP is blocked, since nothing else would show that it works again.
    const sequence = this.#ping(target, 'udp');
    this.#probes.set(sequence, { target, sentAtMs: context.nowMs, helpers: 0, nacks: 0 });
    context.schedule({ type: 'askHelpers', sequence }, this.#directTimeoutMs(target));
  }

  /** One ping, whose loss means nothing. */
  ping(errand: Errand): void {
    const context = this.#context;
    if (this.#errands.size >= MAX_PROBES) return;
    const sequence = this.#ping(errand.target, context.via);
    this.#errands.set(sequence, errand);
    const { patienceMs = context.settings.probeTimeoutMs * 0.7 } = errand;
    if (errand.onSilence) context.schedule({ type: 'nack', sequence }, patienceMs);
    context.schedule({ type: 'relayDeadline', sequence }, context.settings.probeTimeoutMs * 2);
  }

  askHelpers(sequence: number): void {
    const context = this.#context;
    const probe = this.#probes.get(sequence);
    if (!probe) return;
    const { settings, health } = context;
    const target = probe.target.instance;
    const canHelp = (member: Member): boolean => member.state === 'alive' && member.instance !== target;
    for (const helper of context.samplePeers(settings.indirectProbes, canHelp)) {
      context.send(helper, { type: 'pingRequest', sequence, target }, 'udp');
      probe.helpers++;
    }
    // Helpers get a head start, so that a lost datagram rarely costs a TLS handshake.
    const headStartMs = context.udpIsBlocked ? 0 : context.momentMs;
    if (settings.linkProbes) context.schedule({ type: 'askLink', sequence }, headStartMs);
    context.schedule({ type: 'probeDeadline', sequence }, settings.probeTimeoutMs * health.multiplier);
  }

  askLink(sequence: number): void {
    const probe = this.#probes.get(sequence);
    if (probe) this.#context.send(probe.target, { type: 'ping', sequence }, 'link');
  }

  onDeadline(sequence: number): void {
    const probe = this.#probes.get(sequence);
    if (!probe) return;
    this.#probes.delete(sequence);
    // When not even a nack comes back, the fault is likelier here than there (Lifeguard §IV-A).
    if (probe.helpers > 0 && probe.nacks === 0) this.#context.health.worsen();
    this.#context.count('probe_failed');
    this.#listener.onMissed(probe.target);
  }

  onPing(from: Peer, sequence: number, via: Via): void {
    const { checksum, live } = this.#context.table;
    const ack: Ack = { type: 'ack', sequence, checksum, size: live.length, coordinate: this.coordinate };
    this.#context.send(from, ack, via);
  }

  onPingRequest(from: Peer, sequence: number, instance: string): void {
    const context = this.#context;
    const reply = (type: 'relayedAck' | 'nack'): void => context.send(from, { type, sequence }, 'udp');
    const target = context.table.get(instance);
    if (target) this.ping({ target, onAck: () => reply('relayedAck'), onSilence: () => reply('nack') });
    else reply('nack');
  }

  /** Whether an ack answers a ping in flight, and so was sent just now. */
  awaits(from: string, sequence: number): boolean {
    return (this.#probes.get(sequence) ?? this.#errands.get(sequence))?.target.instance === from;
  }

  onAck(from: string, ack: Ack, via: Via): void {
    if (!this.awaits(from, ack.sequence)) return;
    const errand = this.#errands.get(ack.sequence);
    this.#errands.delete(ack.sequence);
    errand?.onAck();
    const probe = this.#probes.get(ack.sequence);
    if (probe && via === 'udp') this.#measure(probe, ack.coordinate);
    this.#succeed(ack.sequence, via === 'udp' ? 'probe_direct' : 'probe_link', ack);
  }

  onRelayedAck(sequence: number): void {
    this.#succeed(sequence, 'probe_indirect', undefined);
  }

  onNack(sequence: number): void {
    const probe = this.#probes.get(sequence);
    if (probe) probe.nacks++;
  }

  onErrandOverdue(sequence: number): void {
    this.#errands.get(sequence)?.onSilence?.();
  }

  onErrandDeadline(sequence: number): void {
    this.#errands.delete(sequence);
  }

  #ping(target: Peer, via: Via): number {
    const sequence = (this.#sequence = (this.#sequence + 1) % SEQUENCES);
    this.#context.send(target, { type: 'ping', sequence }, via);
    return sequence;
  }

  #succeed(
    sequence: number,
    how: 'probe_direct' | 'probe_indirect' | 'probe_link',
    ack: Ack | undefined,
  ): void {
    const context = this.#context;
    const probe = this.#probes.get(sequence);
    if (!probe) return;
    this.#probes.delete(sequence);
    this.#linkOnlyAnswers = how === 'probe_link' ? this.#linkOnlyAnswers + 1 : 0;
    context.udpIsBlocked = this.#linkOnlyAnswers >= BLOCKED_AFTER;
    context.health.improve();
    context.count(how);
    this.#listener.onAnswered(probe.target, ack);
  }

  #measure({ target, sentAtMs }: Probe, coordinate: Coordinate): void {
    const { table, nowMs, random } = this.#context;
    const entry = table.entry(target.instance);
    if (!entry) return;
    const sampleMs = nowMs - sentAtMs;
    this.roundTrips.record(sampleMs);
    // A busy event loop only ever adds to a sample, so the lower of the last two is nearer the network's.
    const steadyMs = Math.min(sampleMs, entry.roundTripMs ?? Infinity);
    this.coordinate = relax(this.coordinate, coordinate, steadyMs, random);
    entry.roundTripMs = sampleMs;
    entry.coordinate = coordinate;
  }

  #directTimeoutMs(target: Member): number {
    const { table, settings, health, momentMs } = this.#context;
    const measuredMs = Math.max(
      this.roundTrips.timeoutMs,
      2 * (table.entry(target.instance)?.roundTripMs ?? 0),
    );
    return Math.min(settings.probeTimeoutMs, Math.max(momentMs, measuredMs)) * health.multiplier;
  }

  /**
   * Every other probe goes to the next member in instance order, so that each member is probed within
   * two intervals. Left to chance, one failure in twenty would wait three or more.
   */
  #successor(): Member | undefined {
    const { table } = this.#context;
    const [instance = ''] = table.neighbours(table.self.instance, 1, 1);
    const member = table.get(instance);
    return member?.state === 'alive' ? member : undefined;
  }

  #nextTarget(): Member | undefined {
    const { table, random } = this.#context;
    if (table.live.length < 2) return undefined;
    for (;;) {
      if (this.#unprobed.length === 0) this.#unprobed = [...table.live];
      const [instance = ''] = this.#unprobed.splice(Math.floor(random() * this.#unprobed.length), 1);
      const target = table.getLive(instance);
      if (target && target !== table.self) return target;
    }
  }
}
