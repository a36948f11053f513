import type { Context } from './context.ts';
import type { Rumor } from './protocol.ts';
import { RUMOR_BUDGET_BYTES, rumorBytes } from './rumors.ts';

/** The member at which a change begins tells this many directly. Small clusters need no second hop. */
const ANNOUNCE_FANOUT = 64;
/** Changes that come closer together than this share their datagrams. */
const PUSH_SPACING_MS = 10;
/** With more rumors queued than this, pushing sooner only adds traffic. */
export const MAX_PUSH_BACKLOG = 64;

/** Spreads changes: at once, then at each gossip interval, besides what rides on probes. */
export class Gossiper {
  readonly #context: Context;
  readonly #announcements = new Map<string, Rumor>();
  #hasNews = false;
  #pushedAtMs = -Infinity;
  #isPushScheduled = false;
  #isTickScheduled = false;

  constructor(context: Context) {
    this.#context = context;
  }

  /** Passes on what another member said. */
  relay(rumor: Rumor): void {
    this.#context.rumors.add(rumor);
    this.#hasNews = true;
  }

  /** Spreads what this member is the first to know. */
  announce(rumor: Rumor): void {
    this.relay(rumor);
    this.#announcements.set(rumor.member.instance, rumor);
  }

  /** Ends every step, so that all its changes go out together. */
  pushNews(): void {
    if (!this.#hasNews || this.#isPushScheduled) return;
    const waitMs = this.#pushedAtMs + PUSH_SPACING_MS - this.#context.nowMs;
    if (waitMs <= 0) return this.push();
    this.#isPushScheduled = true;
    this.#context.schedule({ type: 'push' }, waitMs);
  }

  push(): void {
    const context = this.#context;
    this.#hasNews = this.#isPushScheduled = false;
    this.#pushedAtMs = context.nowMs;
    if (this.#announcements.size > 0) this.#sendAnnouncements();
    else if (context.rumors.size <= MAX_PUSH_BACKLOG) this.#sendRound();
    this.#scheduleTick();
  }

  onTick(): void {
    this.#isTickScheduled = false;
    this.#sendRound();
    this.#tellTheRecentlyDead();
    this.#scheduleTick();
  }

  #scheduleTick(): void {
    const context = this.#context;
    if (this.#isTickScheduled || context.rumors.size === 0 || context.table.live.length < 2) return;
    this.#isTickScheduled = true;
    context.schedule({ type: 'gossipTick' }, context.settings.gossipIntervalMs);
  }

  #sendRound(): void {
    const context = this.#context;
    for (const peer of context.samplePeers(context.settings.gossipFanout)) {
      if (context.rumors.size > 0) context.send(peer, { type: 'gossip' });
    }
  }

  /** One packet's worth. Any more are in the queue too, and spread from there. */
  #sendAnnouncements(): void {
    let leftBytes = RUMOR_BUDGET_BYTES;
    const rumors = [...this.#announcements.values()].filter((rumor, index) => {
      leftBytes -= rumorBytes(rumor);
      return leftBytes >= 0 || index === 0;
    });
    this.#announcements.clear();
    for (const peer of this.#context.samplePeers(ANNOUNCE_FANOUT)) this.#context.tell(peer, rumors);
  }

  /** Each gets gossip about as often as a live member, so that one wrongly held dead learns it. */
  #tellTheRecentlyDead(): void {
    const { table, settings, nowMs, random } = this.#context;
    const chance = settings.gossipFanout / table.size;
    for (const [instance, goneAtMs] of table.goneAtMs) {
      if (nowMs - goneAtMs >= settings.gossipToDeadForMs || random() >= chance) continue;
      const member = table.get(instance);
      if (member?.state === 'dead') this.#context.tell(member, [{ member }], 'udp');
    }
  }
}
