import { sizeOf, type Message } from './protocol.ts';
import { lastValueOf, type Topic } from './record.ts';

/** The last value of each of some topics. */
export class LastValues {
  bytes = 0;
  readonly #values = new Map<string, Message>();

  get(name: string): Message | undefined {
    return this.#values.get(name);
  }

  all(): Message[] {
    return [...this.#values.values()];
  }

  offer(topic: Topic, message: Message): void {
    const known = this.#values.get(message.name);
    if (lastValueOf(topic, known, message) !== message) return;
    this.bytes += sizeOf(message) - (known ? sizeOf(known) : 0);
    this.#values.set(message.name, message);
  }

  /** Unless a later value has replaced it. */
  delete(message: Message): void {
    if (this.#values.get(message.name) !== message) return;
    this.#values.delete(message.name);
    this.bytes -= sizeOf(message);
  }
}
