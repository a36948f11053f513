import type { Member } from '../../../sidecar/membership/core/member.ts';
import { isSameEntry, entryOf, seatOf } from '../../../sidecar/ownership/core/exclusive/view.ts';
import type { Sidecar } from '../world/sidecar.ts';
import { World, label, type WorldOptions } from '../world/world.ts';
import type { Checks } from './checks.ts';
import { Host, PARTITIONS } from './host.ts';
import { Store } from './store.ts';

export interface FleetSettings {
  /** Each instance takes one of these. */
  leasesMs: number[];
  minMembers: number;
  /** How long an app takes to acknowledge a hand-off. Without it, apps only watch. */
  saveMs?: () => number;
  hasSlowWork?: boolean;
}

/** A world whose members run `exclusive` mode on one ledger. */
export class Fleet {
  readonly world: World;
  readonly store: Store;
  readonly checks: Checks;
  /** The ledger of a member that is starting. */
  storeOf: (sidecar: Sidecar) => Store = () => this.store;
  readonly settings: FleetSettings;
  /** The share of reports that are lost, on top of the network's faults. */
  loss = 0;
  messages = 0;
  readonly #hosts: Host[] = [];

  constructor(options: WorldOptions, settings: Partial<FleetSettings> = {}) {
    const plugin = (sidecar): Host => {
      this.#hosts.push(new Host(sidecar, this));
      return this.#hosts.at(-1);
    };
    this.settings = { leasesMs: [5000], minMembers: 1, ...settings };
    this.world = new World({ gossip: { flapHalfLife: '5s' }, ...options, plugins: [plugin] });
    this.store = new Store(this.world);
    this.checks = this.store.checks;
  }

  get running(): Host[] {
    return this.#hosts.filter((host) => host.sidecar.process.isRunning);
  }

  start(fields: Partial<Member> = {}): Host {
    this.world.start(fields);
    return this.#hosts.at(-1);
  }

  /** Starts `size` members, and runs until they serve and gossip has died down. */
  form(size: number): Host[] {
    const hosts = Array.from({ length: size }, () => this.start());
    this.settle(30_000);
    this.world.run(this.world.dice.between(5000, 7000));
    return hosts;
  }

  /** Runs until `hosts`, and nobody else, share every partition. Returns how long that took. */
  settle(withinMs: number, hosts?: Host[], stepMs = 10): number {
    return this.world.runUntil(() => this.#whatIsUnsettled(hosts ?? this.running), withinMs, stepMs);
  }

  heal(): void {
    this.world.note('network', 'is healed');
    this.world.network.heal();
    this.store.heal();
    this.loss = 0;
  }

  #whatIsUnsettled(hosts: Host[]): string | undefined {
    const { view } = this.store;
    if (!view) return 'there is no view';
    const entries = hosts.map(({ sidecar, leaseMs }) =>
      entryOf(sidecar.table.self, { leaseMs, minMembers: 1 }),
    );
    const serving = entries.filter((entry) => entry.serving);
    const unseated = serving.find((entry) => !view.seats.some((seat) => isSameEntry(seat, entry)));
    if (unseated) return `the view is wrong about ${label(unseated)}`;
    if (view.seats.length > serving.length) return `the view has ${view.seats.map(label).join(' ')}`;
    let owned = 0;
    for (const host of hosts) {
      const { sidecar, core, held } = host;
      const { acquiring, releasing } = core.holdings;
      if (core.view.epoch !== view.epoch) return `${label(sidecar)} is at the epoch ${core.view.epoch}`;
      if (!acquiring.isEmpty || !releasing.isEmpty) return `${label(sidecar)} is in a hand-off`;
      if (seatOf(view, sidecar.instance) && !host.isEntitled) return `${label(sidecar)} has no lease`;
      owned += held.size;
    }
    const expected = serving.length >= this.settings.minMembers ? PARTITIONS : 0;
    return owned === expected ? undefined : `${owned} partitions are served`;
  }
}
