import { gossipSchema, type GossipSettings } from '../../../sidecar/config/gossip.ts';
import type { Member } from '../../../sidecar/membership/core/member.ts';

/** Every member record in the simulator and in membership's unit tests starts here. */
export function memberRecord(fields: Partial<Member> = {}): Member {
  return {
    instance: '0000000000000001',
    name: 'app-0',
    address: '10.0.0.1:7401',
    startedAtMs: 1_800_000_000_000,
    incarnation: 0,
    state: 'alive',
    serving: true,
    damped: false,
    draining: false,
    filled: false,
    replicas: 0,
    zone: null,
    weight: 1,
    maxLoad: 1.25,
    rings: ['default'],
    meta: {},
    ...fields,
  };
}

/** `written` is the `gossip` section of a config file. */
export function gossipSettings(written: object = {}): GossipSettings {
  return gossipSchema.parse(written);
}
