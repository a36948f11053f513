/** Clusters for tests that overlap. Vitest's global `onTestFinished` knows only one test at a time. */
import { test as base, expect, vi } from 'vitest';
import { Cluster, agree, type ClusterOptions } from './cluster.ts';
import type { Flags, Member } from './member.ts';
import type { ProcessOptions } from './process.ts';

/** More at once would only make each take longer to start. */
const STARTS_AT_ONCE = 3;

export class TestCluster extends Cluster {
  readonly #cleanUps: (() => unknown)[] = [];

  /** Its one seed is the first member that runs, so that it learns of the others by the protocol. */
  override add(flags: Flags = {}, options: ProcessOptions = {}): Promise<Member> {
    return super.add({ seeds: this.running[0]?.address, ...flags }, options);
  }

  async addMany(count: number, flagsOf: (index: number) => Flags = () => ({})): Promise<Member[]> {
    const added: Member[] = [];
    while (added.length < count) {
      const length = Math.min(STARTS_AT_ONCE, count - added.length);
      const batch = Array.from({ length }, (_, at) => this.add(flagsOf(added.length + at)));
      added.push(...(await Promise.all(batch)));
    }
    return added;
  }

  /** Waits until `members` hold exactly each other alive, and have one table in which `owners` own. */
  async agree(members = this.running, owners = members) {
    const names = members.map(({ name }) => name).sort();
    const expectAlive = async () => {
      for (const member of members) {
        const states = await member.states();
        expect(
          Object.keys(states)
            .filter((name) => states[name] === 'alive')
            .sort(),
        ).toEqual(names);
      }
    };
    await vi.waitFor(expectAlive, { timeout: 30_000, interval: 50 });
    await agree(members, owners);
  }

  /** `cleanUp` runs when the members have ended. */
  onClose(cleanUp: () => unknown) {
    this.#cleanUps.push(cleanUp);
  }

  override async close() {
    await Promise.all(this.members.map((member) => member.end()));
    for (const cleanUp of this.#cleanUps) await cleanUp();
    await super.close();
  }
}

/** `start` gives a cluster that ends with the test. If the test fails, the members' logs are shown. */
export const test = base.extend<{ start: (options?: ClusterOptions) => Promise<TestCluster> }>({
  start: async ({ task }, use) => {
    const clusters: TestCluster[] = [];
    await use(async (options = {}) => {
      const cluster = new TestCluster();
      clusters.push(cluster);
      await cluster.open(options);
      return cluster;
    });
    await Promise.all(clusters.map((cluster) => cluster.close()));
    if (task.result?.state !== 'fail') return;
    for (const { stdout, stderr } of clusters.flatMap(({ members }) => members))
      console.error(stdout.split('\n').slice(-15).join('\n') + stderr);
  },
});
