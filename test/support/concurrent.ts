/** Clusters for tests that overlap. Vitest's global `expect.poll` and hooks know only one test at a time. */
import { createExpect, test as base } from 'vitest';
import { Cluster, type ClusterOptions } from './cluster.ts';
import { Member, type Flags } from './member.ts';
import type { ProcessOptions } from './process.ts';

/** More at once would only make each take longer to start. */
const STARTS_AT_ONCE = 3;

export class TestCluster extends Cluster {
  readonly #expect;
  #givesApps = false;
  #cleanUps: (() => unknown)[] = [];

  constructor(expect) {
    super();
    this.#expect = expect;
  }

  override async open({ size = 0, apps = false, spec }: ClusterOptions) {
    await super.open({ spec });
    this.#givesApps = apps;
    if (size === 0) return;
    await this.add();
    await this.addMany(size - 1);
    await this.agree();
  }

  /** Starts a member, seeded with the first that runs, and does not wait for it. */
  spawn(flags: Flags = {}, options: ProcessOptions = {}): Member {
    const name = String(flags.name ?? `m${this.members.length}`);
    const app = this.#givesApps ? this.newApp(name) : undefined;
    const base = this.ports.take(3);
    const defaults = {
      name,
      keyring: this.keyring,
      config: this.config,
      bind: '127.0.0.1',
      'api-port': base,
      'peer-port': base + 1,
      'metrics-port': base + 2,
      seeds: this.running[0]?.address,
      app: app?.url,
    };
    void app?.start();
    const member = new Member({ ...defaults, ...flags }, app, options);
    this.members.push(member);
    return member;
  }

  override async add(flags: Flags = {}, options: ProcessOptions = {}): Promise<Member> {
    const member = this.spawn(flags, options);
    const hasStarted = () => member.stdout.includes('"listening"') || !member.isRunning;
    await this.#expect.poll(hasStarted, { interval: 10 }).toBe(true);
    if (!member.isRunning)
      throw new Error(`${member.name} exited with ${await member.exited}: ${member.stderr}`);
    return member;
  }

  async addMany(count: number, flagsOf: (index: number) => Flags = () => ({})): Promise<Member[]> {
    const added: Member[] = [];
    while (added.length < count) {
      const length = Math.min(STARTS_AT_ONCE, count - added.length);
      added.push(
        ...(await Promise.all(Array.from({ length }, (_, at) => this.add(flagsOf(added.length + at))))),
      );
    }
    return added;
  }

  /** Waits until `members` hold exactly each other alive, and have one table in which `owners` own. */
  async agree(members = this.running, owners = members) {
    const namesOf = (list) => String(list.map(({ name }) => name).sort());
    const survey = async () => {
      const lists = await Promise.all(members.map((member) => member.get('/v1/members')));
      const alive = lists.map((list) => namesOf(list.members.filter(({ state }) => state === 'alive')));
      this.#expect(new Set(alive)).toEqual(new Set([namesOf(members)]));
      const rings = await Promise.all(members.map((member) => member.get('/v1/ring')));
      return {
        owners: [...new Set(rings.map((ring) => namesOf(ring.members)))],
        tables: new Set(rings.map((ring) => ring.checksum)).size,
        lists: new Set(lists.map((list) => list.checksum)).size,
      };
    };
    await this.#expect.poll(survey).toEqual({ owners: [namesOf(owners)], tables: 1, lists: 1 });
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
      const cluster = new TestCluster(createExpect(task));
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
