/**
 * Hand-off on the wire: MessagePack maps, with each set of partitions as 16-bit numbers. A later
 * version may add fields, which are ignored here.
 */
import * as z from 'zod';
import { pack, unpack } from '../transport/wire.ts';
import { PartitionSet } from './core/partition-set.ts';
import type { Message } from './core/protocol.ts';

export class HandoffCodec {
  readonly #schema: z.ZodType<Message>;

  constructor(capacity: number) {
    const partitions = z
      .instanceof(Uint8Array)
      .refine((bytes) => bytes.length % 2 === 0 && bytes.length <= 2 * capacity, { abort: true })
      .transform(readNumbers)
      .refine((numbers) => numbers.every((partition) => partition < capacity))
      .transform((numbers) => new PartitionSet(capacity, numbers));
    const peer = z.object({ instance: z.string().regex(/^[0-9a-f]{16}$/), address: z.string().max(300) });
    const common = { claim: z.int().positive(), partitions };
    this.#schema = z.discriminatedUnion('type', [
      z.object({ type: z.literal('claim'), ...common }),
      z.object({ type: z.literal('grant'), ...common, leads: z.array(z.object({ peer, partitions })) }),
    ]);
  }

  encode(message: Message): Uint8Array {
    const leads = (message.type === 'grant' ? message.leads : undefined)?.map(({ peer, partitions }) => ({
      peer: { instance: peer.instance, address: peer.address },
      partitions: writeNumbers(partitions),
    }));
    return pack({ ...message, partitions: writeNumbers(message.partitions), leads });
  }

  decode(bytes: Uint8Array): Message | undefined {
    return unpack(this.#schema, bytes);
  }
}

function writeNumbers(partitions: PartitionSet): Buffer {
  const numbers = [...partitions];
  const bytes = Buffer.alloc(2 * numbers.length);
  numbers.forEach((partition, index) => bytes.writeUInt16BE(partition, 2 * index));
  return bytes;
}

function readNumbers(bytes: Uint8Array): number[] {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  return Array.from({ length: bytes.length >> 1 }, (_, index) => view.getUint16(2 * index));
}
