import { EventEmitter } from 'node:events';
import { appendFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { formatKeyring, generateKeyring, type Keyring } from '../../../sidecar/crypto/keyring.ts';
import { call } from '../../support/http.ts';
import { claimPorts } from '../../support/ports.ts';
import { ANY_TROUBLE } from '../checks/findings.ts';
import { Holdings } from '../checks/holdings.ts';
import { until } from '../until.ts';
import { holdPartitions, startApp } from './app.ts';
import { Member } from './member.ts';
import { Network, type Place } from './network.ts';

const SIZE = 5;
/** These are never killed or replaced, so that a leak has time to show. */
const STEADY = 2;
const PARTITIONS = 16_384;
const PORTS_A_PLACE = 5;
/** A member whose seeds take longer begins as a ring of its own. */
const SEEDS_MS = 1000;

export const MODES = ['exclusive', 'affinity'] as const;
type Mode = (typeof MODES)[number];

/** Whatever is remembered for a time is forgotten within the warm-up. */
const SPEC = {
  gossip: { profile: 'local', flapHalfLife: '10s' },
  store: { tombstoneTtl: '3m', idempotencyTtl: '3m' },
};

/**
 * Five members, each with an app. It emits `arrival` for what an app gets, `circumstance` for what members
 * log that weakens a promise, `finding` as a Report, and `fault` for what nothing excuses.
 */
export class Ring extends EventEmitter {
  /** Those that take calls: they have been ready, and have not been told to end. */
  members: Member[] = [];
  network!: Network;
  keyring = generateKeyring();
  readonly mode: Mode;
  readonly holdings = new Holdings(PARTITIONS, (text) =>
    this.emit('finding', text, this.mode === 'affinity' ? ANY_TROUBLE : []),
  );
  readonly #running = new Set<Member>();
  readonly #folder: string;
  readonly #ringside: string;
  #starts = 0;

  constructor(folder: string, ringside: string, mode: Mode) {
    super();
    this.mode = mode;
    this.#folder = folder;
    this.#ringside = ringside;
  }

  get steady(): Member[] {
    return this.members.filter(({ place }) => place.index < STEADY);
  }

  get mortal(): Member[] {
    return this.members.filter(({ place }) => place.index >= STEADY);
  }

  /** There is one more place than members, for a rollout's surge. */
  get freePlace(): Place {
    return this.network.places.find((place) => [...this.#running].every((each) => each.place !== place))!;
  }

  async open() {
    const ports = await claimPorts();
    this.network = new Network(Array.from({ length: SIZE + 1 }, () => ports.take(PORTS_A_PLACE)));
    this.#write('config.json', JSON.stringify({ ...SPEC, ownership: { mode: this.mode, lease: '3s' } }));
    this.setKeyring(this.keyring);
    const [first, ...others] = this.network.places.slice(0, SIZE);
    await this.add(first);
    await Promise.all(others.map((place) => this.add(place)));
    this.members.sort((a, b) => a.place.index - b.place.index);
    await this.settle();
  }

  /** Resolves when it is ready. Members at odd places keep their copies on disk, in a folder that goes with the name. */
  async add(place: Place, name = `m${this.#starts}`): Promise<Member> {
    const id = `${name}.${this.#starts++}`;
    const [apiPort, metricsPort, appPort] = [1, 2, 3].map((offset) => place.peerPort + offset);
    const stopApp = await startApp(id, appPort, this);
    const flags = {
      name,
      keyring: join(this.#folder, 'keyring.json'),
      config: join(this.#folder, 'config.json'),
      'ledger-dir': join(this.#folder, 'ledger'),
      'data-dir': place.index % 2 === 1 ? join(this.#folder, name) : undefined,
      bind: '127.0.0.1',
      advertise: place.address,
      seeds: this.steady.map((member) => member.place.address).join(),
      'peer-port': place.peerPort,
      'api-port': apiPort,
      'metrics-port': metricsPort,
      app: `http://127.0.0.1:${appPort}`,
    };
    const member = new Member({ id, place, ringside: this.#ringside, flags, logFile: this.#logFile });
    this.#running.add(member);
    void member.exited.then(() => {
      this.#running.delete(member);
      stopApp();
      if (member.endedBy === 'SIGTERM') rmSync(join(this.#folder, name), { recursive: true, force: true });
    });
    member.on('fault', (text) => this.emit('fault', `${id} ${text}`)).on('log', (line) => this.#read(line));
    await until(`${id} listens`, () => !member.instance, 5);
    await place.accept();
    await holdPartitions(member, this.holdings);
    if (flags.seeds) {
      await until(`${id} finds the ring`, () => member.aloneMs === undefined, 20);
      if (this.mode === 'affinity' && member.aloneMs! >= SEEDS_MS) this.emit('circumstance', 'split');
    }
    await until(`${id} is ready`, () => whyNotReady(member));
    this.members.push(member);
    return member;
  }

  async end(member: Member, signal: 'SIGKILL' | 'SIGTERM') {
    this.members = this.members.filter((each) => each !== member);
    void member.end(signal);
    await until(`${member.id} exits`, () => this.#running.has(member), 20);
  }

  setKeyring(keyring: Keyring) {
    this.keyring = keyring;
    this.#write('keyring.json', formatKeyring(keyring));
  }

  /** Waits until every member is ready, all have one list and one table, apps hold every partition, and no copy moves. */
  settle() {
    const names = this.members.map(({ name }) => name).sort();
    const survey = (path: string) => Promise.all(this.members.map((member) => member.get(path)));
    return until('the ring settles', async () => {
      const owners = this.holdings.count(Date.now());
      if (owners.apps !== names.length || owners.partitions !== PARTITIONS) return owners;
      const unready = (await Promise.all(this.members.map(whyNotReady))).find(Boolean);
      if (unready) return unready;
      for (const [index, { members }] of (await survey('/v1/members')).entries()) {
        const alive = members
          .filter(({ state, damped }) => state === 'alive' && !damped)
          .map(({ name }) => name);
        if (alive.sort().join() !== names.join()) return `${this.members[index].id} has ${alive} alive`;
      }
      const rings = await survey('/v1/ring');
      if (rings.some(({ checksum }) => checksum !== rings[0].checksum)) return 'the tables differ';
      return (await survey('/v1/store')).find(
        ({ members, lostPartitions }) =>
          lostPartitions > 0 ||
          members.length !== names.length ||
          members.some(({ filled, fillingPartitions }) => !filled || fillingPartitions > 0),
      );
    });
  }

  /** Puts a line of the soak's own among the members'. */
  note(msg: string) {
    appendFileSync(this.#logFile, `${JSON.stringify({ time: new Date(), member: 'SOAK', msg })}\n`);
  }

  /** Leaves what each member says of itself beside the log. */
  async dump() {
    const dumpOf = async (member: Member) => {
      const signal = AbortSignal.timeout(5000);
      const answers = await Promise.all([
        ...['/v1/self', '/v1/members', '/v1/store'].map((path) => member.ask(path, { signal })),
        call(member.metricsUrl, '/metrics', { signal }),
      ]);
      this.#write(`${member.id}.txt`, answers.map(({ text }) => text).join('\n'));
    };
    await Promise.allSettled([...this.#running].map(dumpOf));
  }

  kill() {
    for (const member of this.#running) void member.end('SIGKILL');
  }

  get #logFile(): string {
    return join(this.#folder, 'ring.log');
  }

  #read({ msg, state, instance }) {
    const isLive = (member: Member) => member.instance === instance && member.endedBy !== 'SIGKILL';
    if (state === 'dead' && [...this.#running].some(isLive)) this.emit('circumstance', 'split');
    if (msg.startsWith('the lease has ended')) this.emit('circumstance', 'lapse');
  }

  #write(name: string, content: string) {
    const path = join(this.#folder, name);
    writeFileSync(`${path}.new`, content);
    renameSync(`${path}.new`, path);
  }
}

async function whyNotReady(member: Member) {
  const { status, text } = await call(member.metricsUrl, '/readyz');
  return status !== 200 && `${member.id}: ${text}`;
}
