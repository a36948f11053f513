/** Reports on the wire: MessagePack maps. A later version may add fields, which are ignored here. */
import * as z from 'zod';
import { pack, unpack } from '../../transport/wire.ts';
import type { Message } from '../core/exclusive/protocol.ts';
import { MAX_RELAYED } from '../core/exclusive/reports.ts';
import { encodePartitions, instanceSchema, partitionsSchema } from '../wire-fields.ts';

export class ReportCodec {
  readonly #schema: z.ZodType<Message>;

  constructor(capacity: number) {
    const report = z.object({
      instance: instanceSchema,
      sequence: z.int().positive(),
      epoch: z.int().nonnegative(),
      releasing: partitionsSchema(capacity),
      isStarved: z.boolean(),
      leasedFrom: z.object({ viewId: z.int(), seats: z.int().nonnegative() }).nullable(),
    });
    const reports = z.array(report).max(1 + MAX_RELAYED);
    const about = z.array(instanceSchema).max(MAX_RELAYED);
    this.#schema = z.discriminatedUnion('type', [
      z.object({ type: z.literal('tell'), reports, writtenEpoch: z.int().nonnegative().optional() }),
      z.object({ type: z.literal('ask'), reports, askedAtMs: z.number(), about }),
      z.object({ type: z.literal('answer'), reports, askedAtMs: z.number() }),
    ]);
  }

  encode(message: Message): Uint8Array {
    const reports = message.reports.map((each) => ({ ...each, releasing: encodePartitions(each.releasing) }));
    return pack({ ...message, reports });
  }

  decode(bytes: Uint8Array): Message | undefined {
    return unpack(this.#schema, bytes);
  }
}
