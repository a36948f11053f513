import { isOutOfDescriptors } from '../telemetry/descriptors.ts';
import type { ThrottledLog } from '../telemetry/throttled-log.ts';
import { explainDialError, refusalOf } from '../transport/dial-errors.ts';
import type { Peer } from './core/member.ts';
import type { Membership } from './membership.ts';

export const PROTOCOLS = ['udp', 'tcp'] as const;
export type Protocol = (typeof PROTOCOLS)[number];

/** What a crashed member sent last may still be on its way when a dial of it fails. */
const IN_FLIGHT_MS = 1000;

/** Dials of a member have failed since `sinceMs`. If it is heard, and one fails again, TCP is blocked. */
interface Unlinked {
  sinceMs: number;
  stage: 'failing' | 'heard' | 'blocked';
}

/** Notices a protocol that does not get through between live members, and warns of it by name. */
export class Blockages {
  readonly #membership: Membership;
  readonly #warnings: ThrottledLog;
  readonly #unlinked = new Map<string, Unlinked>();

  constructor(membership: Membership, warnings: ThrottledLog) {
    this.#membership = membership;
    this.#warnings = warnings;
    membership.on('count', (event) => {
      if (event === 'probe_link' && this.protocols.includes('udp'))
        this.#warn('udp', 'links stand in for it');
    });
    membership.on('dialFailed', (peer, error) => this.#onDialFailed(peer, error));
    membership.on('linked', (instance) => this.#unlinked.delete(instance));
    membership.on('heard', (instance) => {
      const unlinked = this.#unlinked.get(instance);
      if (unlinked?.stage === 'failing' && performance.now() - unlinked.sinceMs > IN_FLIGHT_MS)
        unlinked.stage = 'heard';
    });
    membership.on('change', () => {
      for (const instance of this.#unlinked.keys())
        if (!membership.swim.table.getLive(instance)) this.#unlinked.delete(instance);
    });
  }

  get protocols(): Protocol[] {
    const isBlocked = {
      udp: this.#membership.swim.state.udpIsBlocked && this.#membership.size > 1,
      tcp: [...this.#unlinked.values()].some(({ stage }) => stage === 'blocked'),
    };
    return PROTOCOLS.filter((protocol) => isBlocked[protocol]);
  }

  #onDialFailed({ instance, address }: Peer, error: unknown): void {
    // Such a dial never left this process.
    if (isOutOfDescriptors(error)) return;
    // A refusal came over TCP.
    if (refusalOf(error) !== undefined || !this.#membership.swim.table.getLive(instance)) return;
    const unlinked = this.#unlinked.get(instance);
    if (!unlinked) this.#unlinked.set(instance, { sinceMs: performance.now(), stage: 'failing' });
    if (!unlinked || unlinked.stage === 'failing') return;
    unlinked.stage = 'blocked';
    this.#warn('tcp', `requests cannot reach ${address} (${explainDialError(error)})`);
  }

  #warn(protocol: Protocol, consequence: string): void {
    const message = `${protocol.toUpperCase()} to the peer port seems blocked, and ${consequence}; allow both UDP and TCP, and check that every member has this one's primary key`;
    this.#warnings.warn(`blocked ${protocol}`, { protocol }, message);
  }
}
