/**
 * Membership on the wire: MessagePack arrays. A later version may add items to the end of any array,
 * and new kinds of message; both are ignored here. What it adds to a member's record is passed on.
 */
import { deflateRawSync, inflateRawSync } from 'node:zlib';
import * as z from 'zod';
import { identifier, ringName } from '../config/fields.ts';
import { MAX_MESSAGE_BYTES } from '../transport/messages.ts';
import { isWellNested } from '../transport/nesting.ts';
import { pack, unpack } from '../transport/wire.ts';
import { MEMBER_STATES, type Member } from './core/member.ts';
import type { Message, Packet, Sync } from './core/protocol.ts';
import { DIMENSIONS, type Coordinate } from './core/vivaldi.ts';

const Kind = { gossip: 0, ping: 1, ack: 2, pingRequest: 3, relayedAck: 4, nack: 5, witness: 6 } as const;
const SERVING = 1;
const DAMPED = 2;
const DRAINING = 4;
const FILLED = 8;
const KNOWN_FLAGS = SERVING | DAMPED | DRAINING | FILLED;
const COORDINATE_BYTES = (DIMENSIONS + 2) * 4;

const later = z.unknown();
const laterItems = z.array(later);
const count = z.int().nonnegative();
const bytesOf = (length: number): z.ZodType<Buffer> =>
  z
    .instanceof(Uint8Array)
    .refine((bytes) => bytes.length === length)
    .transform((bytes) => Buffer.from(bytes));
const instance = bytesOf(8).transform((bytes) => bytes.toString('hex'));

const coordinate = bytesOf(COORDINATE_BYTES)
  .transform((bytes) => Array.from({ length: DIMENSIONS + 2 }, (_, index) => bytes.readFloatBE(index * 4)))
  .refine((values) => values.every(Number.isFinite))
  .transform(([height = 0, error = 0, ...position]): Coordinate => ({ position, height, error }))
  // A negative error would make a step of Vivaldi infinite, and every later ack of this member malformed.
  .refine(({ height, error }) => height >= 0 && error >= 0);

const member = z
  .tuple(
    [
      instance,
      identifier(253),
      z.string().max(300),
      count,
      count,
      count.max(MEMBER_STATES.length - 1),
      count,
      identifier(63).nullable(),
      z.number().positive().max(1e6),
      z.number().min(1).max(1e6),
      z.array(ringName),
      z.record(z.string(), z.string()),
      count.max(255),
    ],
    later,
  )
  .transform(
    ([
      id,
      name,
      address,
      startedAtMs,
      incarnation,
      state,
      flags,
      zone,
      weight,
      maxLoad,
      rings,
      meta,
      replicas,
      ...rest
    ]): Member => ({
      instance: id,
      name,
      address,
      startedAtMs,
      incarnation,
      state: MEMBER_STATES[state] ?? 'dead',
      serving: (flags & SERVING) !== 0,
      damped: (flags & DAMPED) !== 0,
      draining: (flags & DRAINING) !== 0,
      filled: (flags & FILLED) !== 0,
      replicas,
      zone,
      weight,
      maxLoad,
      rings,
      meta,
      ...laterParts(flags - (flags & KNOWN_FLAGS), rest),
    }),
  );

const sequenced = (type: 'ping' | 'relayedAck' | 'nack'): z.ZodType<Message> =>
  z.tuple([z.literal(Kind[type]), count], later).transform(([, sequence]) => ({ type, sequence }));

const message: z.ZodType<Message> = z.union([
  sequenced('ping'),
  z
    .tuple([z.literal(Kind.ack), count, count, count, coordinate], later)
    .transform(([, sequence, checksum, size, at]): Message => ({
      type: 'ack',
      sequence,
      checksum,
      size,
      coordinate: at,
    })),
  z
    .tuple([count.refine((kind) => kind === Kind.gossip || kind > Kind.witness)], later)
    .transform((): Message => ({ type: 'gossip' })),
  z
    .tuple([z.literal(Kind.pingRequest), count, instance], later)
    .transform(([, sequence, target]): Message => ({ type: 'pingRequest', sequence, target })),
  sequenced('relayedAck'),
  sequenced('nack'),
  z
    .tuple([z.literal(Kind.witness), instance], later)
    .transform(([, target]): Message => ({ type: 'witness', target })),
]);

const rumor = z
  .tuple([member, instance.nullable()], later)
  .transform(([subject, accuser]) => ({ member: subject, accuser: accuser ?? undefined }));

const packet = z
  .tuple([instance, count, message, z.array(rumor)], later)
  .transform(([from, sentAtMs, body, rumors]): Packet => ({ from, sentAtMs, message: body, rumors }));

const sync = z
  .tuple([count, z.boolean(), z.array(member)], later)
  .transform(([sentAtMs, wantsReply, members]): Sync => ({ sentAtMs, members, wantsReply }));

export function encodePacket({ from, sentAtMs, message: body, rumors }: Packet): Uint8Array {
  const news = rumors.map(({ member: subject, accuser }) => [
    memberItems(subject),
    accuser ? hex(accuser) : null,
  ]);
  return pack([hex(from), sentAtMs, messageItems(body), news]);
}

export function decodePacket(bytes: Uint8Array): Packet | undefined {
  return unpack(packet, bytes);
}

export function encodeSync({ sentAtMs, members, wantsReply }: Sync): Uint8Array {
  return deflateRawSync(pack([sentAtMs, wantsReply, members.map(memberItems)]));
}

export function decodeSync(bytes: Uint8Array): Sync | undefined {
  try {
    return unpack(sync, inflateRawSync(bytes, { maxOutputLength: MAX_MESSAGE_BYTES }));
  } catch {
    return undefined;
  }
}

function laterParts(flags: number, items: unknown[]): Pick<Member, 'later'> | undefined {
  if (flags === 0 && items.length === 0) return undefined;
  // A record lies deeper in a packet than in a table. What would be too deep there is not passed on.
  const kept = isWellNested(pack([[[items]]])) ? items : [];
  // Copied, since the encoder's buffer is far larger.
  return flags === 0 && kept.length === 0 ? undefined : { later: { flags, items: pack(kept).slice() } };
}

function hex(text: string): Buffer {
  return Buffer.from(text, 'hex');
}

function memberItems(record: Member): unknown[] {
  const flags =
    (record.serving ? SERVING : 0) |
    (record.damped ? DAMPED : 0) |
    (record.draining ? DRAINING : 0) |
    (record.filled ? FILLED : 0);
  return [
    hex(record.instance),
    record.name,
    record.address,
    record.startedAtMs,
    record.incarnation,
    MEMBER_STATES.indexOf(record.state),
    flags + (record.later?.flags ?? 0),
    record.zone,
    record.weight,
    record.maxLoad,
    record.rings,
    record.meta,
    record.replicas,
    ...((record.later && unpack(laterItems, record.later.items)) ?? []),
  ];
}

function messageItems(body: Message): unknown[] {
  switch (body.type) {
    case 'gossip':
      return [Kind.gossip];
    case 'witness':
      return [Kind.witness, hex(body.target)];
    case 'pingRequest':
      return [Kind.pingRequest, body.sequence, hex(body.target)];
    case 'ack':
      return [Kind.ack, body.sequence, body.checksum, body.size, coordinateBytes(body.coordinate)];
    default:
      return [Kind[body.type], body.sequence];
  }
}

function coordinateBytes({ height, error, position }: Coordinate): Buffer {
  const bytes = Buffer.alloc(COORDINATE_BYTES);
  for (const [index, value] of [height, error, ...position].entries()) bytes.writeFloatBE(value, index * 4);
  return bytes;
}
