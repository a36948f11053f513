import * as z from 'zod';
import { duration } from './duration.ts';
import { decimal, integer, oneOf, section } from './fields.ts';

const overrides = z.object({
  probeInterval: duration('20ms', '1m').describe(
    'Time between probes. Detection time grows with it, and idle traffic falls.',
  ),
  probeTimeout: duration('10ms', '30s').describe(
    'Longest wait for a direct reply, and then for an indirect one. The first wait follows measured round trips, down to a fifth of this.',
  ),
  indirectProbes: integer(0, 16).describe('Members asked to probe a target that did not reply.'),
  linkProbes: z
    .boolean({ error: 'true or false' })
    .describe('Also probe over the link when a datagram gets no reply.'),
  suspicionMultiplier: decimal(1, 100).describe(
    'A confirmed suspect dies after this × probeInterval × max(1, (1 + log10 members) / 2).',
  ),
  suspicionMaxMultiplier: decimal(1, 100).describe(
    'A suspect that nobody else confirms gets this many times longer.',
  ),
  localHealthMax: integer(1, 32).describe(
    'A member that doubts its own health stretches its probes up to this many times. 1 turns that off.',
  ),
  gossipInterval: duration('10ms', '1m').describe(
    'Time between repeats of a change. Its first sending does not wait.',
  ),
  gossipFanout: integer(1, 32).describe('Members sent each repeat.'),
  retransmitMultiplier: integer(1, 32).describe(
    'Each member sends a change this × ceil(log10(members + 1)) times.',
  ),
  gossipToDeadFor: duration('0s', '1h').describe(
    'How long a dead member still gets gossip, so that it can refute its death.',
  ),
  syncInterval: duration('1s', '24h').describe(
    'Time between full syncs, stretched by members / 8 above 8 members. Differing checksums start one sooner.',
  ),
  tombstoneTtl: duration('1s', '24h').describe('How long a dead or departed member stays listed.'),
  reconnectFor: duration('0s', '720h').describe(
    'How long dead members are still tried, which is what heals a partition when no seed spans it.',
  ),
  observers: integer(0, 8).describe(
    'Members that hold a link to each member, to notice its crash at once. 0 leaves crashes to suspicion.',
  ),
  linkTimeout: duration('100ms', '1m').describe('Deadline for dialling a link, handshake included.'),
  flapHalfLife: duration('0s', '1h').describe(
    'A member wrongly declared dead 3 times in about this long gets no keys until it has calmed down. 0s turns that off.',
  ),
});

const lan = {
  probeInterval: '1s',
  probeTimeout: '500ms',
  indirectProbes: 3,
  linkProbes: true,
  suspicionMultiplier: 4,
  suspicionMaxMultiplier: 6,
  localHealthMax: 8,
  gossipInterval: '200ms',
  gossipFanout: 3,
  retransmitMultiplier: 4,
  gossipToDeadFor: '30s',
  syncInterval: '30s',
  tombstoneTtl: '5m',
  reconnectFor: '24h',
  observers: 3,
  linkTimeout: '3s',
  flapHalfLife: '2m',
};

export const GOSSIP_PROFILES = {
  lan,
  wan: {
    ...lan,
    probeInterval: '5s',
    probeTimeout: '2s',
    suspicionMultiplier: 6,
    gossipInterval: '500ms',
    gossipFanout: 4,
    gossipToDeadFor: '1m',
    syncInterval: '1m',
    tombstoneTtl: '15m',
    linkTimeout: '10s',
    flapHalfLife: '10m',
  },
  local: {
    ...lan,
    probeInterval: '500ms',
    probeTimeout: '250ms',
    gossipInterval: '100ms',
    gossipToDeadFor: '15s',
    syncInterval: '15s',
    tombstoneTtl: '1m',
    linkTimeout: '2s',
    flapHalfLife: '30s',
  },
} satisfies Record<string, z.input<typeof overrides>>;

/** A profile and single overrides in; every setting out, durations in milliseconds. */
export const gossipSchema = section({
  profile: oneOf(['lan', 'wan', 'local'])
    .default('lan')
    .describe('The values of the other fields: for one data centre, for several, or for one machine.'),
  ...overrides.partial().shape,
}).transform(({ profile, ...chosen }) => {
  const all = { ...overrides.parse(GOSSIP_PROFILES[profile]), ...chosen };
  return {
    probeIntervalMs: all.probeInterval,
    probeTimeoutMs: all.probeTimeout,
    indirectProbes: all.indirectProbes,
    linkProbes: all.linkProbes,
    suspicionMultiplier: all.suspicionMultiplier,
    suspicionMaxMultiplier: all.suspicionMaxMultiplier,
    localHealthMax: all.localHealthMax,
    gossipIntervalMs: all.gossipInterval,
    gossipFanout: all.gossipFanout,
    retransmitMultiplier: all.retransmitMultiplier,
    gossipToDeadForMs: all.gossipToDeadFor,
    syncIntervalMs: all.syncInterval,
    tombstoneTtlMs: all.tombstoneTtl,
    reconnectForMs: all.reconnectFor,
    observers: all.observers,
    linkTimeoutMs: all.linkTimeout,
    flapHalfLifeMs: all.flapHalfLife,
  };
});

export type GossipSettings = z.output<typeof gossipSchema>;
