import { isDeepStrictEqual } from 'node:util';
import { ClusterKeys } from '../../sidecar/crypto/cluster-keys.ts';
import type { Keyring } from '../../sidecar/crypto/keyring.ts';
import { randomInstance } from '../../sidecar/crypto/sealer.ts';
import { statusSchema, type Roster } from '../../sidecar/transport/control.ts';
import type { Link } from '../../sidecar/transport/link.ts';
import { Links } from '../../sidecar/transport/links.ts';
import { Topic } from '../../sidecar/transport/topics.ts';
import { pack, unpack } from '../../sidecar/transport/wire.ts';
import { MemberLink, type Report, type Target } from './member-link.ts';

const DIAL_TIMEOUT_MS = 3000;
/** A member is told of itself and of this many pods. All to all, each change would cost the square of their number. */
export const MAX_ROSTER_SEEDS = 32;

type RosterEntry = Roster['members'][number];

/** Whom to link to, and what to tell them. */
export interface LinkPlan {
  clusterId: string;
  keyring: Keyring;
  roster: Roster;
  targets: Target[];
}

/** Offers something over a Cluster's links, before the first is dialled. Returns what withdraws it. */
export type Offer = (links: Links) => () => void;

/** The operator's links to the members of one Cluster: the roster goes down them, and status comes up. */
export class ClusterLinks {
  readonly #keys: ClusterKeys;
  readonly #links: Links;
  readonly #onChange: () => void;
  /** By name, which is how a peer introduces itself. */
  readonly #members = new Map<string, MemberLink>();
  /** Of the members that were there at the start, those not yet heard from or given up on. */
  readonly #awaited: Set<string>;
  readonly #withdraw: (() => void) | undefined;
  #plan: LinkPlan;

  constructor(plan: LinkPlan, onChange: () => void, offer?: Offer) {
    this.#plan = plan;
    this.#onChange = onChange;
    this.#awaited = new Set(plan.targets.map(({ name }) => name));
    this.#keys = new ClusterKeys(plan.keyring, plan.clusterId);
    this.#links = new Links({
      self: {
        role: 'operator',
        name: 'ringside-operator',
        instance: randomInstance(),
        address: '',
        startedAtMs: Date.now(),
        fixedSettings: {},
      },
      keys: this.#keys,
      timeoutMs: DIAL_TIMEOUT_MS,
    });
    this.#links.isHeld = () => true;
    this.#links.on('open', (link) => this.#onOpen(link));
    this.#links.on('close', (link, error) => this.#members.get(link.peer.name)?.onClose(link, error));
    this.#links.onMessage(Topic.status, (message, link) => {
      const status = unpack(statusSchema, message);
      if (status) this.#members.get(link.peer.name)?.onStatus(link, status);
    });
    this.#withdraw = offer?.(this.#links);
    this.#follow(plan.targets);
  }

  get clusterId(): string {
    return this.#plan.clusterId;
  }

  get linkCount(): number {
    return this.#links.all.size;
  }

  /** By the pod's UID. Nothing until each of the first members has been tried. */
  reports(): Map<string, Report> | undefined {
    if (this.#awaited.size > 0) return undefined;
    return new Map([...this.#members.values()].map(({ target, report }) => [target.uid, report]));
  }

  update(plan: LinkPlan): void {
    const before = this.#plan;
    this.#plan = plan;
    if (!isDeepStrictEqual(plan.keyring, before.keyring)) this.#keys.replace(plan.keyring);
    this.#follow(plan.targets);
    if (isDeepStrictEqual(plan.roster, before.roster)) return;
    const haveSeedsChanged = !isDeepStrictEqual(seedsOf(plan), seedsOf(before));
    const entries = new Map(before.roster.members.map((entry) => [entry.name, entry]));
    for (const entry of plan.roster.members) {
      if (haveSeedsChanged || !isDeepStrictEqual(entry, entries.get(entry.name))) this.#sendRoster(entry);
    }
  }

  close(): void {
    for (const member of this.#members.values()) member.stop();
    this.#members.clear();
    this.#links.close();
    this.#withdraw?.();
  }

  #follow(targets: Target[]): void {
    const wanted = new Map(targets.map((target) => [target.name, target]));
    for (const [name, member] of this.#members) {
      if (isDeepStrictEqual(member.target, wanted.get(name))) continue;
      member.stop();
      this.#members.delete(name);
      this.#changed(name);
    }
    for (const [name, target] of wanted) {
      if (this.#members.has(name)) continue;
      this.#members.set(name, new MemberLink(target, this.#links, () => this.#changed(name)));
    }
  }

  #changed(name: string): void {
    this.#awaited.delete(name);
    this.#onChange();
  }

  #onOpen(link: Link): void {
    const member = this.#members.get(link.peer.name);
    if (!member) return link.end();
    member.onOpen(link);
    const entry = this.#plan.roster.members.find(({ name }) => name === link.peer.name);
    if (entry) this.#sendRoster(entry);
  }

  #sendRoster(recipient: RosterEntry): void {
    const seeds = seedsOf(this.#plan);
    const roster: Roster = { members: seeds.includes(recipient) ? seeds : [...seeds, recipient] };
    this.#members.get(recipient.name)?.sendRoster(pack(roster));
  }
}

/** The same for every member, so that the sides of a split have seeds in common. */
function seedsOf({ roster }: LinkPlan): RosterEntry[] {
  return roster.members.slice(0, MAX_ROSTER_SEEDS);
}
