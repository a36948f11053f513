import { rosterSchema, type Roster } from '../transport/control.ts';
import type { Links } from '../transport/links.ts';
import { Topic } from '../transport/topics.ts';
import { unpack } from '../transport/wire.ts';
import type { SeedSource } from './source.ts';

/** The Cluster's pods, as the operator last listed them. The list outlasts the operator's link. */
export class RosterSeeds implements SeedSource {
  seeds: string[] = [];

  constructor(links: Links, onChange: (roster: Roster) => void) {
    links.onMessage(Topic.roster, (message) => {
      const roster = unpack(rosterSchema, message);
      if (!roster) return;
      this.seeds = roster.members.filter((pod) => !pod.terminating).map((pod) => pod.address);
      onChange(roster);
    });
  }
}
