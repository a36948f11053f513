import { Problem } from '../../../errors/problem.ts';
import { quote } from '../../../errors/quote.ts';
import type { Declaration } from '../core/origin.ts';
import { LIMITS } from '../core/protocol.ts';
import { applyUpdate, type Topic } from '../core/record.ts';
import type { Hub } from '../hub.ts';
import { checkName } from '../names.ts';
import { checkSize, codeOf } from '../values.ts';
import type { Update } from './frames.ts';

/** The server's time base is Unix microseconds, and passed this in 2001. */
const EARLIEST_US = 1e15;
/** Timestamp 0 marks a default, and 1 a value that was set while disconnected. */
const LAST_MARK_US = 1;

/** One client's publishers. What cannot be done throws a Problem. */
export class Publishers {
  readonly #hub: Hub;
  readonly #byId = new Map<number, Declaration>();
  /** From the clock of a client that does not synchronise it, to the server's. */
  #offsetUs: number | undefined;

  constructor(hub: Hub) {
    this.#hub = hub;
  }

  add(pubuid: number, { name, type, properties }: Declaration): Topic {
    checkName(name);
    if (this.#byId.size >= LIMITS.topics && !this.#byId.has(pubuid))
      throw new Problem('too_many_topics', `The connection has its limit of ${LIMITS.topics} publishers.`);
    // Checked though the topic exists, since they are kept in case it is destroyed.
    applyUpdate(name, {}, properties);
    const declaration = { name, type, properties };
    const topic = this.#hub.relay.origin.claim(declaration);
    this.delete(pubuid);
    this.#byId.set(pubuid, declaration);
    return topic;
  }

  delete(pubuid: number): void {
    const publisher = this.#byId.get(pubuid);
    this.#byId.delete(pubuid);
    if (publisher) this.#hub.relay.origin.release(publisher.name);
  }

  clear(): void {
    for (const pubuid of this.#byId.keys()) this.delete(pubuid);
  }

  publish({ id, timestampUs, code, value, bytes }: Update): void {
    const { relay, values, tallies } = this.#hub;
    const publisher = this.#byId.get(id);
    if (!publisher) throw new Problem('not_found', `There is no publisher ${id}.`);
    const { name, properties } = publisher;
    // A publisher that asked for another type may use the one that it was announced.
    const type = relay.catalogue.get(name)?.record.type ?? publisher.type;
    checkSize(name, bytes);
    const encoded = code === codeOf(type) ? values.encode(code, value) : undefined;
    if (!encoded) throw new Problem('wrong_type', `A value for ${quote(name)} is not of its type, ${type}.`);
    let rankUs = timestampUs;
    if (timestampUs > LAST_MARK_US && timestampUs < EARLIEST_US)
      rankUs += this.#offsetUs ??= relay.origin.clock.next() - timestampUs;
    relay.origin.publish({ name, type, properties }, checkSize(name, encoded), 0, { timestampUs, rankUs });
    tallies.messages.add('published');
  }
}
