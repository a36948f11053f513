/**
 * Hand-off on the wire: MessagePack maps. A later version
 * may add fields, which are ignored here.
 */
import * as z from 'zod';
import { pack, unpack } from '../transport/wire.ts';
import type { Message } from './core/protocol.ts';
import { addressSchema, encodePartitions, instanceSchema, partitionsSchema } from './wire-fields.ts';

export class HandoffCodec {
  readonly #schema: z.ZodType<Message>;

  constructor(capacity: number) {
    const partitions = partitionsSchema(capacity);
    const peer = z.object({ instance: instanceSchema, address: addressSchema });
    const common = { claim: z.int().positive(), partitions };
    this.#schema = z.discriminatedUnion('type', [
      z.object({ type: z.literal('claim'), ...common }),
      z.object({ type: z.literal('grant'), ...common, leads: z.array(z.object({ peer, partitions })) }),
    ]);
  }

  encode(message: Message): Uint8Array {
    const leads = (message.type === 'grant' ? message.leads : undefined)?.map(({ peer, partitions }) => ({
      peer: { instance: peer.instance, address: peer.address },
      partitions: encodePartitions(partitions),
    }));
    return pack({ ...message, partitions: encodePartitions(message.partitions), leads });
  }

  decode(bytes: Uint8Array): Message | undefined {
    return unpack(this.#schema, bytes);
  }
}
