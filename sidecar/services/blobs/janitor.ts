import { isLive } from '../../membership/core/member.ts';
import type { Membership } from '../../membership/membership.ts';
import type { Entry } from '../../store/core/entry.ts';
import { keyIn, partitionIn, type Id } from '../../store/core/id.ts';
import type { OpenStore } from '../../store/open-store.ts';
import type { Logger } from '../../telemetry/logger.ts';
import type { Tally } from '../../telemetry/metrics.ts';
import { CALL_TIMEOUT_MS, causeOf } from '../deadline.ts';
import { Entries, atVersion, touch } from './entries.ts';
import { INTENT_TAGS, decodePlan, settle } from './intent.ts';
import { ABANDONED_MS } from './limits.ts';
import { Space } from './spaces.ts';

/** An owner that gossip has not yet told of gets this long. */
const ORPHANED_MS = 2000;

interface Sighting {
  version: number;
  sinceMs: number;
}

/** Settles the abandoned intents of which this member is the first replica. Acting too early is safe. */
export class Janitor {
  readonly #store: OpenStore;
  readonly #membership: Membership;
  readonly #events: Tally;
  readonly #log: Logger;
  #sightings = new Map<Id, Sighting>();

  constructor(store: OpenStore, membership: Membership, events: Tally, log: Logger) {
    this.#store = store;
    this.#membership = membership;
    this.#events = events;
    this.#log = log;
  }

  /** It never rejects. */
  async makeRound(): Promise<void> {
    const earlier = this.#sightings;
    this.#sightings = new Map();
    for (const { id, version, value } of this.#ownIntents()) {
      if (value === undefined) continue;
      const known = earlier.get(id);
      const sighting = known?.version === version ? known : { version, sinceMs: performance.now() };
      this.#sightings.set(id, sighting);
      try {
        await this.#review(id, value, sighting);
      } catch (error) {
        // So that one which cannot be settled is not tried, and logged, at every round.
        sighting.sinceMs = performance.now() + ABANDONED_MS;
        this.#log.warn(
          { cause: causeOf(error).message },
          'the chunks of an abandoned blob call stay for now',
        );
      }
    }
  }

  async #review(id: Id, value: string, { version, sinceMs }: Sighting): Promise<void> {
    const stoodMs = performance.now() - sinceMs;
    if (stoodMs < ORPHANED_MS) return;
    const plan = decodePlan(keyIn(id), value);
    const hasOwner = this.#membership.members.some((each) => each.instance === plan.owner && isLive(each));
    if (hasOwner && stoodMs < ABANDONED_MS) return;
    const entries = new Entries(this.#store, { timeoutMs: CALL_TIMEOUT_MS }, this.#events);
    if (!(await entries.try(touch(id, atVersion(version))))) return;
    await settle(entries, id, plan);
    this.#events.add('abandoned');
  }

  #ownIntents(): Entry[] {
    const { context, shelf } = this.#store.core;
    const found: Entry[] = [];
    for (const tag of INTENT_TAGS) {
      const prefix = this.#store.idOf(Space.intents, tag);
      if (!context.layout.isFirst(partitionIn(prefix))) continue;
      for (const entry of shelf.range(prefix)) {
        if (!entry.id.startsWith(prefix)) break;
        if (entry.value !== undefined) found.push(entry);
      }
    }
    return found;
  }
}
