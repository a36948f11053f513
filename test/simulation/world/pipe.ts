import type { Network } from './network.ts';

/** Linux's retransmission timeout, its limit, and about how many tries it makes. */
const FIRST_RETRY_MS = 200;
const MAX_RETRY_MS = 120_000;
const MAX_RETRIES = 15;
/** IP and TCP headers on a segment and on its acknowledgement, a TLS record's, and a frame's. */
const SEGMENT_OVERHEAD_BYTES = 2 * 52 + 22 + 9;
const SEGMENT_BYTES = 1448;

/** One direction of a TCP connection: in order, and retried with back-off until it arrives or times out. */
export class Pipe {
  readonly #network: Network;
  readonly #from: string;
  readonly #to: string;
  readonly #onTimeout: () => void;
  #unsent: (() => void)[] = [];
  #lastArrivalAtMs = 0;
  #retries = 0;

  constructor(network: Network, from: string, to: string, onTimeout: () => void) {
    this.#network = network;
    this.#from = from;
    this.#to = to;
    this.#onTimeout = onTimeout;
  }

  send(bytes: number, arrive: () => void): void {
    this.#network.sentBytes += bytes + SEGMENT_OVERHEAD_BYTES * Math.max(1, Math.ceil(bytes / SEGMENT_BYTES));
    if (this.#unsent.push(arrive) === 1) this.#transmit();
  }

  /** Gives up on what has not got through. */
  discard(): void {
    this.#unsent = [];
  }

  #transmit(): void {
    if (this.#unsent.length === 0) return;
    const { clock } = this.#network;
    const transitMs = this.#network.transitMs(this.#from, this.#to, 'tcp');
    if (transitMs === undefined) {
      if (this.#retries === MAX_RETRIES) return this.#onTimeout();
      return clock.after(Math.min(MAX_RETRY_MS, FIRST_RETRY_MS * 2 ** this.#retries++), () =>
        this.#transmit(),
      );
    }
    this.#retries = 0;
    this.#lastArrivalAtMs = Math.max(this.#lastArrivalAtMs, clock.nowMs + transitMs);
    for (const arrive of this.#unsent.splice(0)) clock.at(this.#lastArrivalAtMs, arrive);
  }
}
