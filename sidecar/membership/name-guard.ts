import { EventEmitter } from 'node:events';
import { LinkRefusedError, type Greeting, type Refusal } from '../transport/greeting.ts';
import { isLive, isOlder } from './core/member.ts';
import type { Membership } from './membership.ts';

/** A refused member asks again sooner than this. If nobody refuses it any more, the name is free. */
const REFUSAL_STANDS_MS = 10_000;

/** Keeps each name to one live member: it refuses newcomers, and knows when this member is the newcomer. */
export class NameGuard extends EventEmitter<{ change: [] }> {
  readonly #membership: Membership;
  #conflict: string | undefined;
  #refusal: { detail: string; expiry: NodeJS.Timeout } | undefined;
  /** Other instances with this member's name. They meet in one table when two rings merge. */
  readonly #namesakes = new Set<string>();

  constructor(membership: Membership) {
    super();
    this.#membership = membership;
    membership.on('record', ({ name, instance }) => {
      if (name === membership.self.name && instance !== membership.self.instance)
        this.#namesakes.add(instance);
    });
    membership.on('change', () => this.#review());
  }

  /** Why this member may not use its name, while another does. */
  get conflict(): string | undefined {
    return this.#conflict;
  }

  async vet(peer: Greeting): Promise<Refusal | undefined> {
    const holder = peer.role === 'member' ? await this.#membership.findHolder(peer) : undefined;
    if (!holder) return undefined;
    const isOursToYield = holder.instance === this.#membership.self.instance && isOlder(peer, holder);
    const detail = takenBy(isOursToYield ? peer : holder);
    if (isOursToYield) this.#refused(detail);
    return { code: 'duplicate_name', detail };
  }

  onJoinFailed(error: unknown): void {
    if (!(error instanceof LinkRefusedError) || error.code !== 'duplicate_name' || error.by !== 'peer')
      return;
    // Two namesakes refuse each other, and only the younger yields.
    const { self } = this.#membership;
    if (error.peer?.name !== self.name || isOlder(error.peer, self)) this.#refused(error.message);
  }

  #refused(detail: string): void {
    clearTimeout(this.#refusal?.expiry);
    const expiry = setTimeout(() => {
      this.#refusal = undefined;
      this.#review();
    }, REFUSAL_STANDS_MS).unref();
    this.#refusal = { detail, expiry };
    this.#review();
  }

  #review(): void {
    const { self, size, swim } = this.#membership;
    if (size > 1) this.#refusal = undefined;
    let conflict = this.#refusal?.detail;
    for (const instance of this.#namesakes) {
      const namesake = swim.table.get(instance);
      if (!namesake || !isLive(namesake)) this.#namesakes.delete(instance);
      else if (isOlder(namesake, self)) conflict = takenBy(namesake);
    }
    if (conflict === this.#conflict) return;
    this.#conflict = conflict;
    this.emit('change');
  }
}

function takenBy({ name, address }: { name: string; address: string }): string {
  return `the name ${name} belongs to a live member at ${address}; give each member its own --name`;
}
