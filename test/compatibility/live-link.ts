/** The start of a link, spoken by a peer that uses none of today's code. */
import { once } from 'node:events';
import { connect } from 'node:tls';
import { expect, onTestFinished } from 'vitest';

const HEADER_BYTES = 8;

/** Sends `bytes`, and gives a function that waits for the first whole frame of a type. */
export async function greet(address: string, { identity, psk }, bytes: Buffer) {
  const [host, port] = address.split(':');
  const socket = connect({
    host,
    port: Number(port),
    minVersion: 'TLSv1.3',
    ciphers: 'TLS_AES_128_GCM_SHA256',
    pskCallback: () => ({ identity, psk: Buffer.from(psk, 'hex') }),
  });
  onTestFinished(() => void socket.destroy());
  await once(socket, 'secureConnect');
  const frames: Buffer[] = [];
  let unread = Buffer.alloc(0);
  socket.on('error', () => {});
  socket.on('data', (chunk) => {
    unread = Buffer.concat([unread, chunk]);
    while (unread.length >= HEADER_BYTES && unread.length >= HEADER_BYTES + unread.readUIntBE(1, 3)) {
      frames.push(unread.subarray(0, HEADER_BYTES + unread.readUIntBE(1, 3)));
      unread = unread.subarray(frames.at(-1).length);
    }
  });
  socket.write(bytes);
  return {
    socket,
    async frameOf(type: number) {
      await expect.poll(() => frames.map((frame) => frame[0]), { interval: 5 }).toContain(type);
      return frames.find((frame) => frame[0] === type);
    },
  };
}

export function payloadOf(frame: Buffer): Buffer {
  return frame.subarray(HEADER_BYTES);
}

/** The same frame, with another payload. */
export function withPayload(frame: Buffer, payload: Uint8Array): Buffer {
  const changed = Buffer.concat([frame.subarray(0, HEADER_BYTES), payload]);
  changed.writeUIntBE(payload.length, 1, 3);
  return changed;
}
