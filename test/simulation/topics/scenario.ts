import { byName, byPrefix } from '../../../sidecar/services/topics/core/patterns.ts';
import { LIMITS, type Message } from '../../../sidecar/services/topics/core/protocol.ts';
import { converge } from '../checks/convergence.ts';
import { Safety } from '../checks/safety.ts';
import { transcribe } from '../checks/transcript.ts';
import { HARSH_FAULTS, MILD_FAULTS } from '../scenarios/faults.ts';
import { World, label, type WorldOptions } from '../world/world.ts';
import { Host, type Commons } from './host.ts';
import { Reader, idOf } from './reader.ts';

const FAULT_PHASE_MS = 20_000;
const CONVERGENCE_MS = 300_000;
const MAX_MEMBERS = 6;
const MAX_READERS = 12;
/** Retained, and so there for good. */
const KEPT = ['a/1', 'a/2', 'b/1', 'b/2'];
/** These come and go with their publishers. */
const CLAIMED = ['a/claimed', 'b/claimed'];
/** Nobody subscribes to it. */
const UNWANTED = 'c';
const PATTERNS = [...KEPT.map(byName), byPrefix('a/'), byPrefix('b'), byPrefix('b/')];
const VALUE = Uint8Array.of(0xc3);

/** All the hosts of one world, their publishers and their readers. */
export class Fleet implements Commons {
  limits = LIMITS;
  mishaps = 0;
  packets = 0;
  isBusy = true;
  world!: World;
  readonly store = new Map<string, Message>();
  readonly published: Message[] = [];
  readonly readers: Reader[] = [];
  readonly #claims = new Map<Host, Set<string>>();
  readonly #crossings = new Set<string>();

  /** Those whose API is open. */
  get running(): Host[] {
    return [...this.#claims.keys()].filter(
      ({ sidecar, relay }) => sidecar.process.isRunning && !relay.origin.isLeaving,
    );
  }

  get claimed(): string[] {
    return CLAIMED.filter((name) => this.running.some((host) => this.#claims.get(host)!.has(name)));
  }

  readonly plugin = (sidecar): Host => {
    const host = new Host(sidecar, this);
    const { process, world } = sidecar;
    // Newcomers that found only each other would be a split ring. The others need not know of them yet.
    const hasJoined = () =>
      this.running.length === 0 || this.running.some((other) => sidecar.table.get(other.sidecar.instance));
    const open = () => {
      if (!hasJoined()) return process.after(1, open);
      this.#claims.set(host, new Set());
      process.every(world.dice.scale(20, 3000), () => this.#act(host));
      if (world.dice.chance(0.5)) this.#act(host);
    };
    process.after(1, open);
    return host;
  };

  onCrossing(message: Message, session: string): void {
    if (message.name === UNWANTED) this.world.fail(`${idOf(message)} crosses, though nobody wants it`);
    const crossing = `${message.origin} ${message.sequence} ${session}`;
    if (this.#crossings.has(crossing)) this.world.fail(`${idOf(message)} crosses twice to one member`);
    this.#crossings.add(crossing);
  }

  publish(host: Host, name: string): Message {
    host.activate();
    const message = host.relay.origin.publish(
      { name, type: 'boolean', properties: { retained: true } },
      VALUE,
      0,
    );
    this.published.push(message);
    return message;
  }

  addReader(patterns: string[], host: Host): Reader {
    const reader = new Reader(patterns, this.published, (problem) => this.world.fail(problem));
    this.readers.push(reader);
    reader.connect(host);
    return reader;
  }

  #act(host: Host): void {
    const { dice } = this.world;
    const { origin } = host.relay;
    if (!this.isBusy || origin.isLeaving) return;
    host.activate();
    if (dice.chance(0.1) && this.readers.length < MAX_READERS)
      this.addReader([dice.pick(PATTERNS), dice.pick(PATTERNS)], host);
    else if (dice.chance(0.1) && this.readers.length > 0) dice.pick(this.readers).connect(host);
    else if (dice.chance(0.1)) {
      const [name, claims] = [dice.pick(CLAIMED), this.#claims.get(host)!];
      if (claims.delete(name)) origin.release(name);
      else claims.add(origin.claim({ name, type: 'boolean', properties: {} }).record.name);
    } else
      for (let left = dice.scale(0.5, 30); left > 0; left--)
        this.publish(host, dice.pick([...KEPT, UNWANTED]));
  }
}

const CHANGES: Record<string, (fleet: Fleet) => void> = {
  join({ world }) {
    const count = Math.min(MAX_MEMBERS - world.running.length, Math.ceil(world.dice.scale(0.5, 3)));
    for (let started = 0; started < count; started++) world.start();
  },
  stop: (fleet) => end(fleet, 'stop'),
  kill: (fleet) => end(fleet, 'kill'),
  unplug: (fleet) => end(fleet, 'unplug'),
  mishandle: (fleet) => void (fleet.mishaps = fleet.world.dice.between(0, 0.02)),
  drizzle: ({ world }) => MILD_FAULTS.drizzle({ world }),
};

function end({ running, world }: Fleet, how: 'stop' | 'kill' | 'unplug'): void {
  if (running.length > 2) world.dice.pick(running).sidecar[how]();
}

export function startFleet(options: WorldOptions): Fleet {
  const fleet = new Fleet();
  fleet.world = new World({ ...options, plugins: [fleet.plugin] });
  if (options.print) transcribe(fleet.world);
  return fleet;
}

/**
 * One seed's run of topics. Each reader must read each publisher in order and once, and miss nothing without being
 * told. Healed, all must agree on the topics and their last values, and be idle. Throws a `Violation` otherwise.
 */
export function runTopics(options: WorldOptions): World {
  const fleet = startFleet(options);
  const { world } = fleet;
  const { clock, dice } = world;
  const stage = { world, safety: new Safety(world), untilMs: FAULT_PHASE_MS };
  // Odd seeds have logs of a few dozen messages, which followers and resuming readers overrun.
  if (options.seed % 2 === 1) fleet.limits = { ...LIMITS, logBytes: dice.scale(3000, 30_000) };
  world.start();
  world.run(100);

  const changes = [CHANGES.join, ...Object.values(CHANGES).filter(() => dice.chance(0.6))];
  const maxGapMs = dice.scale(500, 5000);
  let isWhole = true;
  CHANGES.join(fleet);
  while (clock.nowMs < stage.untilMs) {
    const isHarsh = options.seed % 3 === 0 && dice.chance(0.15);
    isWhole &&= !isHarsh;
    if (isHarsh) dice.pick([...Object.values(HARSH_FAULTS), MILD_FAULTS.freeze])(stage);
    else dice.pick(changes)(fleet);
    world.run(dice.scale(1, maxGapMs));
  }

  world.network.heal();
  Object.assign(fleet, { mishaps: 0, isBusy: false });
  converge(world, CONVERGENCE_MS);
  // Past the time for which a member that left holds its topics.
  world.run(45_000);
  converge(world, CONVERGENCE_MS);
  for (const reader of fleet.readers)
    if (!fleet.running.includes(reader.host!)) reader.connect(dice.pick(fleet.running));
  for (const host of fleet.running) host.activate();
  world.run(10_000);
  judge(fleet, isWhole);
  const { packets } = fleet;
  world.run(10_000);
  if (fleet.packets > packets) world.fail(`idle topics sent ${fleet.packets - packets} packets`);
  return world;
}

function judge(fleet: Fleet, isWhole: boolean): void {
  const { world, running, readers } = fleet;
  const lastValues = KEPT.map((name) => fleet.publish(world.dice.pick(running), name));
  world.run(world.dice.scale(1, 500));
  const newcomer = fleet.addReader([byPrefix('a'), byPrefix('b')], world.dice.pick(running));
  world.run(10_000);
  for (const value of lastValues) {
    if (!newcomer.lastValues?.includes(value))
      world.fail(`a new reader lacks the last value of ${value.name}`);
    const deaf = readers.find(
      (reader) => reader !== newcomer && reader.announced.has(value.name) && !reader.read.has(value),
    );
    if (deaf) world.fail(`healed, a reader at ${label(deaf.host!.sidecar)} misses ${idOf(value)}`);
  }
  // A member that lives and dies beyond a split is never heard of.
  for (const reader of readers)
    reader.judge(({ origin }) => !isWhole && !world.sidecarOf(origin).process.isRunning);
  const expected = [...KEPT, ...fleet.claimed].sort().join();
  for (const { relay, sidecar } of running) {
    const names = relay.catalogue.matching([byPrefix('a'), byPrefix('b')]).map(({ record }) => record.name);
    if (names.sort().join() !== expected)
      world.fail(`${label(sidecar)} lists ${names.join()}, not ${expected}`);
  }
}
