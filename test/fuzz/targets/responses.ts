/** What an app sends: HTTP responses, and the frames of a WebSocket. */
import { ok } from 'node:assert';
import { validateHeaderName, validateHeaderValue } from 'node:http';
import { Sender } from 'ws';
import { ResponseParser } from '../../../sidecar/proxy/app/response-parser.ts';
import { pairsOf } from '../../../sidecar/proxy/headers.ts';
import { decodeResponseHead, encodeResponseHead } from '../../../sidecar/proxy/hop-codec.ts';
import { FrameCursor, closeFrame } from '../../../sidecar/proxy/websocket-frames.ts';
import { chunksOf, same, unless, type Parser, type Target } from '../target.ts';

export const files = /^sidecar\/proxy\/(app\/response-\w+|websocket-frames)\.ts/;

/** What the caller would get. Nothing if the response is refused, or is not whole when the app hangs up. */
function read(request, chunks: Buffer[]) {
  const seen = { heads: [], body: '', trailers: undefined };
  const parser = new ResponseParser({
    onHead: ({ status, statusText, headers, length }) =>
      seen.heads.push({ status, statusText, headers, length, isAlone: false }),
    onBody: (bytes) => (seen.body += bytes.toString('latin1')),
    onComplete: (trailers) => (seen.trailers = trailers),
  });
  parser.expect(request);
  unless(Error, () => {
    for (const chunk of chunks) {
      const reused = Buffer.from(chunk);
      parser.push(reused);
      reused.fill(0xaa);
    }
    parser.finish();
  });
  return seen.trailers && seen;
}

const answering = (request, seeds: string[]): Parser => ({
  seeds,
  check(bytes) {
    const whole = read(request, [bytes]);
    same(read(request, chunksOf(bytes)), whole, 'chunking changes the response');
    if (!whole) return false;
    for (const head of whole.heads) {
      same(decodeResponseHead(encodeResponseHead(head)), head, 'the head changes on a link');
      validateHeaderValue('status', head.statusText);
    }
    for (const [name, value] of pairsOf([
      ...whole.heads.flatMap((head) => head.headers),
      ...whole.trailers,
    ])) {
      validateHeaderName(name);
      validateHeaderValue(name, value);
      ok(
        !/^(content-length|transfer-encoding|ringside-owner)$/i.test(name),
        "an app sets one of the hop's headers",
      );
    }
    const { status, length } = whole.heads.at(-1);
    if (status !== 101 && whole.body !== '')
      same(whole.body.length, length ?? whole.body.length, 'the length is wrong');
    return true;
  },
});

/** Where each frame begins and the last whole one ends, by RFC 6455 §5.2. */
function boundariesOf(bytes: Buffer): number[] {
  const padded = Buffer.concat([bytes, Buffer.alloc(10)]);
  const boundaries = [];
  for (let at = 0; at <= bytes.length;) {
    boundaries.push(at);
    const [short, maskBytes] = [padded[at + 1] & 0x7f, (padded[at + 1] >> 7) * 4];
    if (short === 127) at += 8 + Number(padded.readBigUInt64BE(at + 2));
    else at += short === 126 ? 2 + padded.readUInt16BE(at + 2) : short;
    at += 2 + maskBytes;
  }
  return boundaries;
}

/** How far a cursor gets, and how it stands there. */
function scan(chunks: Buffer[], until?: 'close') {
  const cursor = new FrameCursor();
  let passed = 0;
  for (const chunk of chunks) {
    const bytes = cursor.advance(chunk, until);
    passed += bytes;
    if (bytes < chunk.length) break;
  }
  return { passed, isBetween: cursor.isBetweenFrames, hasClosed: cursor.hasClosed };
}

const frameOf = (length: number, mask: boolean): Buffer =>
  Buffer.concat(Sender.frame(Buffer.alloc(length), { fin: true, opcode: 2, mask, generateMask: () => {} }));

export const parsers: Target['parsers'] = {
  get: answering({ method: 'GET', framing: 'none' }, [
    'HTTP/1.1 200 OK\r\nContent-Length: 3\r\nConnection: keep-alive\r\nA: b \r\n\r\nabc',
    'HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 204 No Content\r\nConnection: close, a\r\nA: b\r\n\r\n',
    'HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n3;a=b\r\nabc\r\n0\r\nC: d\r\n\r\n',
    'HTTP/1.0 200\r\n\r\nuntil the end',
  ]),
  head: answering({ method: 'HEAD', framing: 'none' }, ['HTTP/1.1 200 OK\r\nContent-Length: 3\r\n\r\n']),
  upgrade: answering({ method: 'GET', framing: 'upgrade' }, [
    'HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\nframes',
  ]),
  websocket: {
    seeds: [
      Buffer.concat([frameOf(3, false), frameOf(130, true), closeFrame('caller')]),
      Buffer.concat([frameOf(0, true), closeFrame('app')]),
      frameOf(65_536, false),
    ],
    check(bytes) {
      const boundaries = boundariesOf(bytes);
      const closeAt = boundaries.find((at) => (bytes[at] & 0x0f) === 8);
      const isBetween = boundaries.includes(bytes.length);
      const toEnd = { passed: bytes.length, isBetween, hasClosed: closeAt !== undefined };
      const toClose = closeAt === undefined ? toEnd : { passed: closeAt, isBetween: true, hasClosed: false };
      for (const chunks of [[bytes], chunksOf(bytes)])
        same([scan(chunks), scan(chunks, 'close')], [toEnd, toClose], 'it loses its place');
      return isBetween;
    },
  },
};
