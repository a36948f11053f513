import { MAX_DATAGRAM_BYTES } from '../../../sidecar/crypto/sealer.ts';
import type { Clock } from './clock.ts';
import type { Dice } from './dice.ts';

const IP_AND_UDP_BYTES = 28;
const SYN_BYTES = 60;

export type Transport = 'udp' | 'tcp';
/** Whether packets from one address to another vanish. */
export type Cut = (from: string, to: string, transport: Transport) => boolean;

export interface Weather {
  /** The chance that any one packet is lost. */
  loss: number;
  duplication: number;
  /** Each packet takes up to this much longer, which reorders datagrams. */
  jitterMs: number;
  /** The chance that a copy of a datagram turns up as much as `maxStraggleMs` late. */
  straggling: number;
  maxStraggleMs: number;
}

export const CALM: Weather = { loss: 0, duplication: 0, jitterMs: 0.2, straggling: 0, maxStraggleMs: 0 };

/** Carries single packets between addresses, or fails to. */
export class Network {
  weather = CALM;
  /** One way, before jitter. */
  latencyMs: (from: string, to: string) => number = () => 0.25;
  /** Addresses whose firewall answers new connections with a reset. */
  readonly refusing = new Set<string>();
  /** Addresses with no machine, so that not even a reset comes back. */
  readonly unplugged = new Set<string>();
  /** Headers included. */
  sentBytes = 0;
  largestDatagramBytes = 0;
  readonly clock: Clock;
  readonly dice: Dice;
  #cuts: Cut[] = [];

  constructor(clock: Clock, dice: Dice) {
    this.clock = clock;
    this.dice = dice;
  }

  /** Returns what mends it. */
  cut(cut: Cut): () => void {
    this.#cuts.push(cut);
    return () => void (this.#cuts = this.#cuts.filter((other) => other !== cut));
  }

  heal(): void {
    this.#cuts = [];
    this.refusing.clear();
    this.weather = CALM;
  }

  /** How long a packet sent now takes. Nothing if it is lost. */
  transitMs(from: string, to: string, transport: Transport): number | undefined {
    if (this.unplugged.has(to) || this.unplugged.has(from)) return undefined;
    for (const cut of this.#cuts) if (cut(from, to, transport)) return undefined;
    if (this.dice.chance(this.weather.loss)) return undefined;
    return this.latencyMs(from, to) + this.dice.random() * this.weather.jitterMs;
  }

  /** A SYN or its answer, sent once. */
  sendSegment(from: string, to: string, arrive: () => void): void {
    this.sentBytes += SYN_BYTES;
    const transitMs = this.transitMs(from, to, 'tcp');
    if (transitMs !== undefined) this.clock.after(transitMs, arrive);
  }

  /** `bytes` is the sealed size. The sealer would drop a duplicate; here the core must bear it. */
  sendDatagram(from: string, to: string, bytes: number, arrive: () => void): void {
    const { clock, dice, weather } = this;
    this.sentBytes += IP_AND_UDP_BYTES + bytes;
    this.largestDatagramBytes = Math.max(this.largestDatagramBytes, bytes);
    const transitMs = this.transitMs(from, to, 'udp');
    if (transitMs === undefined || bytes > MAX_DATAGRAM_BYTES) return;
    clock.after(transitMs, arrive);
    if (dice.chance(weather.duplication)) clock.after(transitMs + dice.random() * weather.jitterMs, arrive);
    if (dice.chance(weather.straggling)) clock.after(dice.random() * weather.maxStraggleMs, arrive);
  }
}

/** Cuts `side` off from everyone else: both ways, or only what it sends or what it is sent. */
export function partition(side: Iterable<string>, direction: 'both' | 'outbound' | 'inbound' = 'both'): Cut {
  const inside = new Set(side);
  return (from, to) =>
    inside.has(from) !== inside.has(to) &&
    (direction === 'both' || inside.has(direction === 'outbound' ? from : to));
}
