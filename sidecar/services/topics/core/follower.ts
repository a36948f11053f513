import { isLive, type Member } from '../../../membership/core/member.ts';
import type { Catalogue } from './catalogue.ts';
import type { HybridClock } from './clock.ts';
import { keyOf } from './cursor.ts';
import {
  MAX_PATTERNS,
  type Frame,
  type FrameListener,
  type Pattern,
  type Request,
  type Surroundings,
  type Wire,
} from './protocol.ts';

const FIRST_RETRY_MS = 50;
const LAST_RETRY_MS = 2000;

export interface FollowerOptions {
  surroundings: Surroundings;
  clock: HybridClock;
  catalogue: Catalogue;
  connect(to: Member, listener: FrameListener): Wire<Request>;
  patterns(): Iterable<Pattern>;
  /** A session has opened, and whatever was asked in an earlier one must be asked again. */
  onOpened(follower: Follower): void;
  /** `position` already includes the frame. */
  onFrame(follower: Follower, frame: Frame & { kind: 'message' | 'gap' | 'joined' }): void;
  /** It is followed no longer. Unless it has a `finalSequence`, its last messages may be lost. */
  onEnded(follower: Follower): void;
}

/** This member's end of its sessions with one origin. Each new session takes up where the last one broke off. */
export class Follower {
  readonly key: string;
  member: Member;
  /** Every wanted message up to here has been handed on, or reported as a gap. */
  position: number;
  finalSequence: number | undefined;
  /** When it stopped being followed. */
  endedAtMs: number | undefined;
  readonly #options: FollowerOptions;
  #wire: Wire<Request> | undefined;
  #listener: FrameListener | undefined;
  /** The claims heard so far while the origin describes its topics. */
  #claims: Set<string> | undefined;
  #retryMs = FIRST_RETRY_MS;
  #retryAtMs = 0;

  constructor(member: Member, position: number, options: FollowerOptions) {
    this.key = keyOf(member.instance);
    this.member = member;
    this.position = position;
    this.#options = options;
  }

  get isFollowed(): boolean {
    return this.endedAtMs === undefined;
  }

  /** `goneAtMs` is when membership first held it to have gone. */
  observe(member: Member, goneAtMs: number | undefined): void {
    // A later incarnation has lived since, unseen.
    const hasLived = this.isFollowed || member.incarnation > this.member.incarnation;
    this.member = member;
    if (this.finalSequence !== undefined) return;
    if (isLive(member)) this.endedAtMs = undefined;
    else if (hasLived) this.end(goneAtMs);
  }

  openIfDue(): void {
    const options = this.#options;
    if (this.#wire || !this.isFollowed || options.surroundings.nowMs() < this.#retryAtMs) return;
    const listener: FrameListener = {
      onFrame: (frame) => this.#listener === listener && this.#receive(frame),
      onLost: () => this.#listener === listener && this.#onLost(),
    };
    this.#listener = listener;
    this.#claims = new Set();
    this.#wire = options.connect(this.member, listener);
    const patterns = [...options.patterns()];
    for (let at = 0; at < patterns.length; at += MAX_PATTERNS)
      this.send({ kind: 'watch', patterns: patterns.slice(at, at + MAX_PATTERNS) });
    this.send({ kind: 'start', after: this.position });
    options.onOpened(this);
  }

  /** Without a session it is dropped. The next one begins with all that is wanted then. */
  send(request: Request): void {
    this.#wire?.send(request);
  }

  end(atMs = this.#options.surroundings.nowMs()): void {
    this.endedAtMs = atMs;
    this.#close();
    this.#options.onEnded(this);
    this.#options.catalogue.dropClaims(this.member.instance);
  }

  #receive(frame: Frame): void {
    const options = this.#options;
    const { catalogue, clock } = options;
    switch (frame.kind) {
      case 'topic':
        if (frame.isClaimed) this.#claims?.add(frame.record.name);
        catalogue.setClaim(frame.record.name, this.member.instance, frame.isClaimed);
        return catalogue.adopt(frame.record);
      case 'described':
        catalogue.dropClaims(this.member.instance, this.#claims);
        this.#claims = undefined;
        this.#retryMs = FIRST_RETRY_MS;
        return;
      case 'message':
        clock.observe(frame.message.stampUs);
        if (frame.id === undefined) this.position = frame.message.sequence;
        return options.onFrame(this, frame);
      case 'gap':
        if (frame.id === undefined) this.position = frame.sequence;
        return options.onFrame(this, frame);
      case 'joined':
        clock.observe(frame.clockUs);
        this.position = frame.sequence;
        return options.onFrame(this, frame);
      case 'farewell':
        this.position = this.finalSequence = frame.sequence;
        return this.end();
    }
  }

  #onLost(): void {
    this.#close();
    this.#retryAtMs = this.#options.surroundings.nowMs() + this.#retryMs;
    this.#retryMs = Math.min(2 * this.#retryMs, LAST_RETRY_MS);
  }

  #close(): void {
    this.#wire?.close();
    this.#wire = this.#listener = undefined;
  }
}
