import type { Logger } from '../telemetry/logger.ts';
import type { Metrics } from '../telemetry/metrics.ts';
import type { ThrottledLog } from '../telemetry/throttled-log.ts';
import { Blockages, PROTOCOLS, type Protocol } from './blockages.ts';
import { MEMBER_STATES, type Member } from './core/member.ts';
import { PROTOCOL_EVENTS } from './core/protocol.ts';
import type { Membership } from './membership.ts';

/** What membership is doing, as metrics, as log lines, and as figures for `/v1/self`. */
export class MembershipStatistics {
  /** How often each thing has happened since the start. */
  readonly counts = new Map<string, number>([...PROTOCOL_EVENTS, 'malformed'].map((event) => [event, 0]));
  readonly #membership: Membership;
  readonly #log: Logger;
  readonly #blockages: Blockages;

  constructor(membership: Membership, metrics: Metrics, log: Logger, warnings: ThrottledLog) {
    this.#membership = membership;
    this.#log = log;
    this.#blockages = new Blockages(membership, warnings);
    this.#registerGauges(metrics);
    const events = metrics.counter(
      'gossip_events_total',
      'Probes by outcome, suspicions, deaths by cause, syncs.',
      ['event'],
    );
    for (const event of this.counts.keys()) events.inc({ event }, 0);
    membership.on('count', (event) => {
      events.inc({ event });
      this.counts.set(event, (this.counts.get(event) ?? 0) + 1);
    });
    membership.on('record', (member, previous) => this.#logRecord(member, previous));
  }

  /** The protocols that do not get through between members that are alive. */
  get blocked(): Protocol[] {
    return this.#blockages.protocols;
  }

  #logRecord(member: Member, previous: Member | undefined): void {
    const { name, instance, address, state, serving, damped } = member;
    if (instance === this.#membership.self.instance) return;
    const isNews = state !== previous?.state || serving !== previous.serving || damped !== previous.damped;
    const fields = { peer: name, instance, address, state, serving, ...(damped && { damped }) };
    if (isNews) this.#log.info(fields, previous ? 'member changed' : 'member found');
  }

  #registerGauges(metrics: Metrics): void {
    const membership = this.#membership;
    metrics.gauge('members', 'Members known here, this one included.', ['state'], (report) => {
      for (const state of MEMBER_STATES) {
        report(membership.members.filter((member) => member.state === state).length, { state });
      }
    });
    metrics.gauge('serving', '1 while this member can be given keys.', [], (report) =>
      report(Number(membership.self.serving)),
    );
    metrics.gauge(
      'gossip_local_health',
      'The factor by which probes are stretched; 1 is healthy.',
      [],
      (report) => report(membership.swim.state.localHealth),
    );
    metrics.gauge('gossip_queued_rumors', 'Changes that are still being spread.', [], (report) =>
      report(membership.swim.state.queuedRumors),
    );
    metrics.gauge('gossip_round_trip_seconds', 'The smoothed round trip of probes.', [], (report) =>
      report((membership.swim.state.roundTripMs ?? 0) / 1000),
    );
    metrics.gauge(
      'protocol_blocked',
      '1 while a protocol does not get through to live members.',
      ['protocol'],
      (report) => {
        for (const protocol of PROTOCOLS) report(Number(this.blocked.includes(protocol)), { protocol });
      },
    );
  }
}
