/** fast-check prints the seed of a failure. Pass it to `fc.assert` as `{ seed }` to replay it. */
import fc from 'fast-check';
import { MAX_RINGS } from '../../../sidecar/config/fields.ts';
import { MAX_META_BYTES, MEMBER_STATES, metaBytes } from '../../../sidecar/membership/core/member.ts';
import { DIMENSIONS } from '../../../sidecar/membership/core/vivaldi.ts';
import { memberRecord } from '../../simulation/world/records.ts';

/** Short ones, and the longest allowed, whose headers are the widest. */
const text = (unit, maxLength) =>
  fc.oneof(
    fc.string({ unit, minLength: 1, maxLength: 12 }),
    fc.string({ unit, minLength: maxLength, maxLength }),
  );
const letter = fc.constantFrom('a', 'z', '0', '9');
const count = fc.oneof(fc.nat(), fc.constant(Number.MAX_SAFE_INTEGER));
const sequence = fc.nat(2 ** 16 - 1);
const float = (min, max) => fc.float({ min, max, noNaN: true });

export const instance = fc
  .uint8Array({ minLength: 8, maxLength: 8 })
  .map((id) => Buffer.from(id).toString('hex'));

const ring = text(letter, 32);
const meta = fc
  .dictionary(
    fc.string({ unit: 'grapheme', maxLength: 8 }).map((key) => `k${key}`),
    fc.oneof(
      fc.string({ unit: 'grapheme', maxLength: 8 }).map((value) => `v${value}`),
      text(letter, 300),
    ),
    { maxKeys: 20, size: 'medium', noNullPrototype: true },
  )
  .filter((pairs) => metaBytes(pairs) <= MAX_META_BYTES);

export const member = fc
  .record({
    instance,
    name: text(letter, 253),
    address: fc.oneof(text(letter, 300), text(fc.constantFrom('é', '世', 'a'), 300)),
    startedAtMs: count,
    incarnation: count,
    state: fc.constantFrom(...MEMBER_STATES),
    serving: fc.boolean(),
    damped: fc.boolean(),
    draining: fc.boolean(),
    filled: fc.boolean(),
    replicas: fc.nat(7),
    zone: fc.option(text(letter, 63)),
    weight: fc.double({ min: 0.01, max: 1000, noNaN: true }),
    maxLoad: fc.double({ min: 1, max: 100, noNaN: true }),
    rings: fc.oneof(
      fc.array(ring, { maxLength: 2 }),
      fc.array(ring, { minLength: 16, maxLength: MAX_RINGS + 1 }),
    ),
    meta: fc.oneof(fc.constant({}), meta),
  })
  .map((fields) => memberRecord(fields));

export const rumor = fc.record({ member, accuser: fc.option(instance, { nil: undefined, freq: 2 }) });

const coordinate = fc.record({
  position: fc.array(float(-1e6, 1e6), { minLength: DIMENSIONS, maxLength: DIMENSIONS }),
  height: float(0, 1e6),
  error: float(0, 1.5),
});

const ofType = (type, fields) => fc.record({ type: fc.constant(type), ...fields });

export const message = fc.oneof(
  ...['ping', 'relayedAck', 'nack'].map((type) => ofType(type, { sequence })),
  ofType('ack', {
    sequence,
    checksum: fc.integer({ min: 0, max: 2 ** 32 - 1 }),
    size: fc.nat(16_384),
    coordinate,
  }),
  ofType('pingRequest', { sequence, target: instance }),
  ofType('witness', { target: instance }),
  ofType('gossip', {}),
);

export const packet = fc.record({
  from: instance,
  sentAtMs: count,
  message,
  rumors: fc.array(rumor, { maxLength: 3 }),
});

export const sync = fc.record({
  sentAtMs: count,
  members: fc.array(member, { maxLength: 4 }),
  wantsReply: fc.boolean(),
});
