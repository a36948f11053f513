import { isDeepStrictEqual } from 'node:util';
import { STATUS_HEARTBEAT_MS, type MemberStatus } from '../../sidecar/transport/control.ts';
import { explainDialError } from '../../sidecar/transport/dial-errors.ts';
import type { Link } from '../../sidecar/transport/link.ts';
import type { Links } from '../../sidecar/transport/links.ts';
import { Topic } from '../../sidecar/transport/topics.ts';
import { backoffMs } from '../backoff.ts';

const REDIAL = { firstMs: 100, maxMs: 5000 };
const SILENCE_MS = 3 * STATUS_HEARTBEAT_MS;

/** A pod whose sidecar is running. */
export interface Target {
  name: string;
  uid: string;
  address: string;
}

export type Report =
  | { state: 'untried' }
  | { state: 'reporting'; status: MemberStatus }
  | { state: 'silent'; cause: string };

/** Keeps a link to one member, and knows what that member last said. */
export class MemberLink {
  readonly target: Target;
  readonly #links: Links;
  readonly #onChange: () => void;
  #report: Report = { state: 'untried' };
  #link: Link | undefined;
  /** With a link, the deadline for its next status. Without one, the next dial. */
  #timer: NodeJS.Timeout | undefined;
  #failures = 0;
  #isStopped = false;

  constructor(target: Target, links: Links, onChange: () => void) {
    this.target = target;
    this.#links = links;
    this.#onChange = onChange;
    this.#dial();
  }

  get report(): Report {
    return this.#report;
  }

  sendRoster(roster: Uint8Array): void {
    this.#link?.send(Topic.roster, roster);
  }

  /** The peer has this member's name, whichever address was dialled. */
  onOpen(link: Link): void {
    this.#link?.retire();
    this.#link = link;
    this.#awaitStatus(link);
  }

  onStatus(link: Link, status: MemberStatus): void {
    if (link !== this.#link) return;
    this.#failures = 0;
    this.#awaitStatus(link);
    this.#setReport({ state: 'reporting', status });
  }

  onClose(link: Link, error: Error | undefined): void {
    if (link !== this.#link) return;
    this.#link = undefined;
    this.#redialLater(error?.message ?? 'it closed the link');
  }

  stop(): void {
    this.#isStopped = true;
    clearTimeout(this.#timer);
    this.#link?.end();
    this.#link = undefined;
  }

  /** A dial that reaches this member ends in `onOpen`, before its promise settles. */
  #dial(): void {
    this.#links.dial(this.target.address).then(
      ({ peer }) => this.#redialLater(`its address answered as ${peer.name}`),
      (error: unknown) => this.#redialLater(explainDialError(error)),
    );
  }

  #redialLater(cause: string): void {
    if (this.#link || this.#isStopped) return;
    this.#setTimer(() => this.#dial(), backoffMs(REDIAL, ++this.#failures));
    this.#setReport({ state: 'silent', cause });
  }

  #awaitStatus(link: Link): void {
    this.#setTimer(() => link.destroy(new Error(`no status in ${SILENCE_MS} ms`)), SILENCE_MS);
  }

  #setTimer(action: () => void, afterMs: number): void {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(action, afterMs);
  }

  #setReport(report: Report): void {
    if (isDeepStrictEqual(report, this.#report)) return;
    this.#report = report;
    this.#onChange();
  }
}
