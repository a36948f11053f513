import type { StoreSettings } from '../../config/store.ts';
import type { Member, Peer } from '../../membership/core/member.ts';
import type { Ring } from '../../placement/ring.ts';
import type { Engine } from './engine.ts';
import type { StoreEvent } from './events.ts';
import { Layout, inputsOf } from './layout.ts';
import { Failure, type Answer, type Kind, type Request } from './protocol.ts';
import { EMPTY_TABLE } from './table.ts';

/** The effects that the core may ask for, and its clocks. Neither `after` nor `call` calls back at once. */
export interface Surroundings {
  /** Monotonic. */
  nowMs(): number;
  wallMs(): number;
  after(delayMs: number, task: () => void): void;
  /** `answer` is called exactly once, within `timeoutMs`. */
  call<Of extends Kind>(
    to: Peer,
    kind: Of,
    request: Request<Of>,
    timeoutMs: number,
    answer: Answer<Of>,
  ): void;
  /** As placement has it. Its members are mostly the store's too, and then the auction is held once. */
  defaultRing(): Ring;
  /** Sets `filled` in this member's record. */
  announceFilled(): void;
  count(event: StoreEvent, amount: number): void;
  /** Something that people must hear of, since data is or may be wrong. */
  warn(message: string): void;
}

export interface StoreOptions {
  instance: string;
  partitions: number;
  settings: StoreSettings;
  budgetBytes: number;
  engine: Engine;
  surroundings: Surroundings;
}

type Receive = <Of extends Kind>(from: string, kind: Of, request: Request<Of>, answer: Answer<Of>) => void;

/** What every part of the core shares. */
export class Context {
  readonly instance: string;
  readonly partitions: number;
  readonly settings: StoreSettings;
  readonly budgetBytes: number;
  readonly engine: Engine;
  readonly surroundings: Surroundings;
  layout: Layout;
  /** The members have changed, and the layout for them is being built. */
  isLayoutStale = false;
  /** Its layout is of itself alone, and it has since found the ring. Until the next, its copies prove nothing. */
  isJoining = false;
  readonly #receive: Receive;

  constructor(options: StoreOptions, receive: Receive) {
    this.instance = options.instance;
    this.partitions = options.partitions;
    this.settings = options.settings;
    this.budgetBytes = options.budgetBytes;
    this.engine = options.engine;
    this.surroundings = options.surroundings;
    this.layout = new Layout(options.instance, inputsOf([]), EMPTY_TABLE);
    this.#receive = receive;
  }

  /** Every other member that may have copies. */
  get peers(): Member[] {
    return this.layout.inputs.members.filter(({ instance }) => instance !== this.instance);
  }

  /** Why no read or write may be answered, if none may. */
  get whyTooFew(): string | undefined {
    const { length } = this.layout.inputs.holders;
    const { minMembers } = this.settings;
    if (length >= minMembers) return undefined;
    return `The store has ${length} members within reach, and store.minMembers is ${minMembers}.`;
  }

  /** As `Surroundings.call`, but this member is called in place, and may answer at once. */
  call<Of extends Kind>(
    to: Member,
    kind: Of,
    request: Request<Of>,
    timeoutMs: number,
    answer: Answer<Of>,
  ): void {
    if (to.instance === this.instance) this.#receive(this.instance, kind, request, answer);
    else this.surroundings.call(to, kind, request, timeoutMs, answer);
  }

  /** The refusal of a call that was made under another layout. */
  disagreement(layout: number): Failure | undefined {
    return layout === this.layout.inputs.checksum ? undefined : new Failure('sees other members');
  }

  count(event: StoreEvent, amount = 1): void {
    this.surroundings.count(event, amount);
  }
}
