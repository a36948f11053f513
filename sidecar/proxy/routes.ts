import type { Member } from '../membership/core/member.ts';
import type { Membership } from '../membership/membership.ts';
import { explainDialError } from '../transport/dial-errors.ts';
import type { Links } from '../transport/links.ts';
import { Backoffs } from './backoffs.ts';
import type { Deliveries } from './deliveries.ts';
import type { Downstream, Failure, RequestHead, Upstream } from './hop.ts';
import { sendOverLink } from './link-hop.ts';

const RECONCILE_SPACING_MS = 100;

/** The way from this member to the app of any member. */
export class Routes {
  readonly backoffs = new Backoffs();
  readonly #membership: Membership;
  readonly #links: Links;
  readonly #deliveries: Deliveries;
  readonly #onDisagreement: () => void;
  #reconciledAtMs = -Infinity;

  constructor(membership: Membership, links: Links, deliveries: Deliveries, onDisagreement: () => void) {
    this.#membership = membership;
    this.#links = links;
    this.#deliveries = deliveries;
    this.#onDisagreement = onDisagreement;
  }

  /** Nothing if there is no link yet: `dial`, and try again. A Failure means that nothing was sent. */
  open(to: Member, head: RequestHead, downstream: Downstream): Upstream | Failure | undefined {
    const { self } = this.#membership;
    if (to.instance === self.instance) return this.#deliveries.deliver(head, self.name, downstream);
    const link = this.#links.to(to.instance);
    return link && sendOverLink(link, head, downstream);
  }

  /** Swaps member tables with one that keeps refusing what this member's table gives it. */
  reconcile(peer: Member): void {
    const nowMs = performance.now();
    if (
      nowMs - this.#reconciledAtMs < RECONCILE_SPACING_MS ||
      peer.instance === this.#membership.self.instance
    )
      return;
    this.#reconciledAtMs = nowMs;
    this.#membership.sync(peer);
    this.#onDisagreement();
  }

  /** Resolves to nothing once there is a link. */
  async dial(to: Member): Promise<Failure | undefined> {
    let cause = 'the link closed at once';
    try {
      if ((await this.#membership.reach(to)).isOpen) return undefined;
    } catch (error) {
      cause = explainDialError(error);
    }
    return {
      code: 'owner_unreachable',
      detail: `${to.name} cannot be reached at ${to.address}: ${cause}.`,
      delivered: 'no',
    };
  }
}
