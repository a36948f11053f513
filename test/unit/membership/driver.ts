import { Swim } from '../../../sidecar/membership/core/swim.ts';
import { ORIGIN } from '../../../sidecar/membership/core/vivaldi.ts';
import { Dice } from '../../simulation/world/dice.ts';
import { gossipSettings, memberRecord } from '../../simulation/world/records.ts';

/** Member 0 is the one under test. */
export function peer(index, fields = {}) {
  const instance = index.toString(16).padStart(16, '0');
  return memberRecord({ instance, name: `app-${index}`, address: `10.0.0.${index}:7401`, ...fields });
}

/** One core, whose peers a test plays. It probes only once started. */
export class Driver {
  nowMs = 0;
  effects = [];
  alarms = [];

  constructor(size, gossip = {}) {
    this.swim = new Swim(peer(0), gossipSettings(gossip), new Dice(1).random);
    this.sync(1, ...Array.from({ length: size - 1 }, (_, index) => peer(index + 1)));
  }

  step(method, ...args) {
    const effects = this.swim[method](...args, this.nowMs);
    this.alarms.push(...effects.flatMap(({ alarm }) => alarm ?? []));
    this.effects.push(...effects);
    return effects;
  }

  sync(from, ...members) {
    return this.step('receiveSync', { sentAtMs: this.nowMs, members, wantsReply: false }, peer(from));
  }

  receive(from, message, rumors = []) {
    const { instance, address } = peer(from);
    return this.step('receive', { from: instance, sentAtMs: this.nowMs, message, rumors }, address, 'udp');
  }

  hear(from, ...rumors) {
    return this.receive(from, { type: 'gossip' }, rumors);
  }

  ack({ to, packet }) {
    const { checksum, live } = this.swim.table;
    const ack = {
      type: 'ack',
      sequence: packet.message.sequence,
      checksum,
      size: live.length,
      coordinate: ORIGIN,
    };
    return this.receive(parseInt(to.instance, 16), ack);
  }

  /** Rings every alarm that falls due, on time. */
  advance(durationMs) {
    const untilMs = this.nowMs + durationMs;
    while (this.alarms.sort((a, b) => a.dueMs - b.dueMs)[0]?.dueMs <= untilMs) {
      const alarm = this.alarms.shift();
      this.nowMs = Math.max(this.nowMs, alarm.dueMs);
      this.step('fire', alarm);
    }
    this.nowMs = untilMs;
  }

  sent(type) {
    return this.effects.filter(({ packet }) => packet?.message.type === type);
  }

  stateOf(index) {
    return this.swim.table.get(peer(index).instance)?.state;
  }
}
