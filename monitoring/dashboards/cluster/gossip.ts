import type { Row } from '../layout.ts';
import { graph } from '../panels.ts';
import { rate } from '../rates.ts';
import { IN_CLUSTER } from '../variables.ts';

function events(pattern: string): string {
  return rate(`ringside_gossip_events_total{${IN_CLUSTER}, event=~"${pattern}"}`, 'event');
}

function members(state: string): string {
  return `ringside_members{${IN_CLUSTER}, state="${state}"}`;
}

export function gossipRow(): Row {
  const detection = [
    graph({
      title: 'What members see',
      description: 'The most and the fewest that any member sees alive. A lasting gap means a split.',
      unit: 'short',
      queries: {
        'alive, most': `max(${members('alive')})`,
        'alive, fewest': `min(${members('alive')})`,
        suspect: `max(${members('suspect')})`,
        dead: `max(${members('dead')})`,
      },
    }),
    graph({
      title: 'Probes',
      description: 'By how they were answered. Anything but `probe_direct` means lost or slow datagrams.',
      unit: 'cps',
      queries: { '{{event}}': events('probe_.*') },
      stacked: true,
    }),
    graph({
      title: 'Suspicions and deaths',
      description: 'Summed over the members that saw them. A refutation is a suspicion that proved false.',
      unit: 'cps',
      queries: { '{{event}}': events('suspicion|refutation|death_.*') },
    }),
  ];
  const network = [
    graph({
      title: 'Round trip',
      description: "The smoothed round trip of each member's probes.",
      unit: 's',
      queries: { '{{pod}}': `max by (pod) (ringside_gossip_round_trip_seconds{${IN_CLUSTER}})` },
    }),
    graph({
      title: 'Local health',
      description: 'The factor by which a member stretches its timeouts when it doubts itself. 1 is healthy.',
      unit: 'short',
      queries: { '{{pod}}': `max by (pod) (ringside_gossip_local_health{${IN_CLUSTER}})` },
    }),
    graph({
      title: 'Gossip traffic',
      description: 'Datagrams of all members, without IP and UDP headers. What is sent should be received.',
      unit: 'Bps',
      queries: { '{{direction}}': rate(`ringside_datagram_bytes_total{${IN_CLUSTER}}`, 'direction') },
    }),
    graph({
      title: 'Joins through seeds',
      description: 'Failures are normal while pods start or stop, and should end with the rollout.',
      unit: 'cps',
      queries: { '{{result}}': rate(`ringside_seed_joins_total{${IN_CLUSTER}}`, 'result') },
    }),
  ];
  return { title: 'Gossip', lines: [detection, network] };
}
