/** The first frames of a link, which name both ends and let either refuse. */
import * as z from 'zod';
import { identifier } from '../config/fields.ts';
import type { Channel } from './channel.ts';
import { Frame, ProtocolError } from './frames.ts';
import { pack, unpack } from './wire.ts';

/** A release that raises `max` keeps `min` at the release before it, so that a rollout shares a ring. */
export const PROTOCOL_VERSIONS = { min: 1, max: 1 } as const;

const versionsSchema = z.object({ versions: z.object({ min: z.number(), max: z.number() }) });

const greetingSchema = versionsSchema.extend({
  role: z.string(),
  name: identifier(253),
  instance: z.string().regex(/^[0-9a-f]{16}$/),
  /** Where it listens; empty for the operator. */
  address: z.string(),
  /** Unix milliseconds. Of two live members with one name, the older keeps it. */
  startedAtMs: z.number(),
  /** The names of the topics that it serves. */
  capabilities: z.array(z.string()),
  /** Settings that must be equal wherever both ends state them. */
  fixedSettings: z.record(z.string(), z.string()),
  /** From the dialler only, which counts its dials: it lets both ends agree on the later of two links. */
  dialNumber: z.number().optional(),
});

const refusalSchema = z.object({ code: z.string(), detail: z.string() });

export type Greeting = z.output<typeof greetingSchema>;

export const REFUSAL_CODES = [
  'incompatible_version',
  'incompatible_settings',
  'duplicate_name',
  'overloaded',
  'self',
] as const;

export interface Refusal {
  code: (typeof REFUSAL_CODES)[number];
  detail: string;
}

/** A link that one end would not have. A newer peer may give a code that is not in REFUSAL_CODES. */
export class LinkRefusedError extends Error {
  readonly code: string;
  readonly by: 'us' | 'peer';
  /** Authenticated, if its greeting could be read. */
  readonly peer: Greeting | undefined;

  constructor({ code, detail }: z.output<typeof refusalSchema>, by: 'us' | 'peer', peer?: Greeting) {
    super(detail);
    this.code = code;
    this.by = by;
    this.peer = peer;
  }
}

export interface GreetingHandlers {
  /** Decides on a compatible peer. */
  vet(peer: Greeting): Promise<Refusal | undefined>;
  /** Must take the channel over at once: the next frame may be in the same chunk. */
  onAccepted(peer: Greeting): void;
  onFailed(error: Error): void;
}

/** The same at both ends: greet, judge the other's greeting, and wait for its verdict. */
export function exchangeGreetings(channel: Channel, own: Greeting, handlers: GreetingHandlers): void {
  let peer: Greeting | undefined;
  let isOver = false;
  const accepted = new Set<'us' | 'peer'>();

  const fail = (error: Error): void => {
    if (isOver) return;
    isOver = true;
    channel.end();
    handlers.onFailed(error);
  };
  const accept = (by: 'us' | 'peer'): void => {
    if (!peer || accepted.add(by).size < 2) return;
    isOver = true;
    handlers.onAccepted(peer);
  };
  const answer = (refusal: Refusal | undefined): void => {
    // A socket destroyed during the vetting is about to report why.
    if (isOver || channel.socket.destroyed) return;
    if (refusal) {
      channel.send(Frame.refuse, 0, pack(refusal));
      fail(new LinkRefusedError(refusal, 'us', peer));
    } else {
      channel.send(Frame.accept);
      accept('us');
    }
  };
  const judge = (payload: Buffer): void => {
    // Versions first, since the rest of a greeting may differ between them.
    const clash = versionClash(own, unpack(versionsSchema, payload));
    if (clash) return answer(clash);
    peer = unpack(greetingSchema, payload);
    if (!peer) throw new ProtocolError('a malformed greeting');
    const refusal = incompatibility(own, peer);
    if (refusal) answer(refusal);
    else handlers.vet(peer).then(answer, fail);
  };

  channel.onClose = (error) => fail(error ?? new Error('the connection closed during the greeting'));
  channel.onFrame = (type, _streamId, payload) => {
    if (isOver) return;
    if (type === Frame.hello && !peer) return judge(payload);
    if (type === Frame.accept && peer) return accept('peer');
    const refusal = type === Frame.refuse ? unpack(refusalSchema, payload) : undefined;
    if (!refusal) throw new ProtocolError(`frame ${type} during the greeting`);
    fail(new LinkRefusedError(refusal, 'peer', peer));
  };
  channel.send(Frame.hello, 0, pack(own));
}

function versionClash(own: Greeting, peer: z.output<typeof versionsSchema> | undefined): Refusal | undefined {
  const [ours, theirs] = [own.versions, peer?.versions];
  if (!theirs || Math.max(ours.min, theirs.min) <= Math.min(ours.max, theirs.max)) return undefined;
  return {
    code: 'incompatible_version',
    detail: `${own.name} speaks protocol versions ${ours.min} to ${ours.max}, and its peer ${theirs.min} to ${theirs.max}; upgrade one release at a time`,
  };
}

function incompatibility(own: Greeting, peer: Greeting): Refusal | undefined {
  if (peer.instance === own.instance) return { code: 'self', detail: "that is this member's own address" };
  for (const [setting, ours] of Object.entries(own.fixedSettings)) {
    const theirs = peer.fixedSettings[setting] ?? ours;
    if (theirs === ours) continue;
    return {
      code: 'incompatible_settings',
      detail: `${setting} is ${ours} at ${own.name} and ${theirs} at ${peer.name}; it must be the same on all members`,
    };
  }
  return undefined;
}
