import { createServer } from 'node:http';
import { Duplex } from 'node:stream';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ResponseParser } from '../../../sidecar/proxy/app/response-parser.ts';

/** Feeds `bytes` in pieces of the given sizes, through one reused buffer, as a socket does. */
function parse(bytes: Buffer, sizes: number[] = [], method = 'GET') {
  const seen = { heads: [], body: '', trailers: undefined, isPersistent: undefined };
  const parser = new ResponseParser({
    onHead: (head) => seen.heads.push({ ...head, isAlone: undefined }),
    onBody: (chunk) => (seen.body += chunk.toString('latin1')),
    onComplete: (trailers, isPersistent) => Object.assign(seen, { trailers, isPersistent }),
  });
  parser.expect({ method, framing: 'none' });
  const shared = Buffer.alloc(bytes.length);
  for (let at = 0, turn = 0; at < bytes.length; turn++) {
    const length = bytes.copy(shared, 0, at, at + (sizes[turn % sizes.length] ?? bytes.length));
    parser.push(shared.subarray(0, length));
    shared.fill(0xaa, 0, length);
    at += length;
  }
  return seen;
}

/** The bytes that Node's own server writes for a response. */
function written(respond): Promise<Buffer> {
  const chunks = [];
  const wire = new Duplex({
    read() {},
    write(chunk, _encoding, done) {
      chunks.push(chunk);
      done();
    },
  });
  return new Promise((resolve) => {
    createServer((_request, response) =>
      respond(response.on('close', () => resolve(Buffer.concat(chunks)))),
    ).emit('connection', wire);
    wire.push('GET / HTTP/1.1\r\nHost: a\r\n\r\n');
  });
}

const value = fc.stringMatching(/^([!-~\x80-\xff]([ -~\x80-\xff]*[!-~\x80-\xff])?)?$/);
const fields = fc.array(fc.tuple(fc.stringMatching(/^X-[\w.-]{1,9}$/), value), { maxLength: 5 });
const sizes = fc.array(fc.integer({ min: 1, max: 90 }), { maxLength: 6 });

test("it reads whatever Node's server writes, however the bytes are cut", async () => {
  const response = fc.record({
    status: fc.integer({ min: 305, max: 999 }),
    headers: fields,
    chunks: fc.array(fc.uint8Array(), { maxLength: 5 }),
    trailers: fc.option(fields),
  });
  await fc.assert(
    fc.asyncProperty(response, sizes, async ({ status, headers, chunks, trailers }, cuts) => {
      const body = Buffer.concat(chunks);
      const bytes = await written((out) => {
        out.sendDate = false;
        out.writeHead(status, 'Why Not', [
          ...headers.flat(),
          ...(trailers ? [] : ['Content-Length', body.length]),
        ]);
        for (const chunk of chunks) out.write(chunk);
        if (trailers) out.addTrailers(trailers);
        out.end();
      });
      expect(parse(bytes, cuts)).toMatchObject({
        heads: [
          {
            status,
            statusText: 'Why Not',
            headers: headers.flat(),
            length: trailers ? undefined : body.length,
          },
        ],
        body: body.toString('latin1'),
        trailers: trailers?.flat() ?? [],
        isPersistent: true,
      });
    }),
  );
});

test('a damaged response is read the same way under any cutting, or refused under all, with a plain Error', () => {
  const whole = 'HTTP/1.1 200 OK\r\nA: b\r\nTransfer-Encoding: chunked\r\n\r\n3\r\nabc\r\n0\r\nC: d\r\n\r\n';
  const damage = fc.array(
    fc.tuple(fc.nat(whole.length - 1), fc.constantFrom(...Buffer.from('\r\n :;0f\0\xff'))),
    { maxLength: 3 },
  );
  const outcome = (bytes, cuts) => {
    try {
      const { heads, body, trailers } = parse(bytes, cuts);
      return { heads, body, trailers };
    } catch (error) {
      return error.name;
    }
  };
  fc.assert(
    fc.property(damage, sizes, (changes, cuts) => {
      const bytes = Buffer.from(whole);
      for (const [at, byte] of changes) bytes[at] = byte;
      const atOnce = outcome(bytes, []);
      expect(outcome(bytes, cuts)).toEqual(atOnce);
      expect(typeof atOnce === 'object' || atOnce === 'Error').toBe(true);
    }),
    { numRuns: 2000 },
  );
});

test.for([
  ['HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n', 'GET', true],
  ['HTTP/1.1 204 No Content\r\n\r\n', 'GET', true],
  ['HTTP/1.1 304 Not Modified\r\nContent-Length: 5\r\n\r\n', 'GET', false],
  ['HTTP/1.1 200 OK\r\nContent-Length: 5\r\n\r\n', 'HEAD', false],
  ['HTTP/1.1 200 OK\r\nConnection: x, Close\r\nContent-Length: 0\r\n\r\n', 'GET', false],
  ['HTTP/1.0 200 OK\r\nContent-Length: 0\r\n\r\n', 'GET', false],
] as const)(
  '%j to %s is whole without a body; its connection is kept: %s',
  ([text, method, isPersistent]) => {
    expect(parse(Buffer.from(text), [], method)).toMatchObject({ body: '', isPersistent });
  },
);

test.for([
  ['A : b\r\n\r\n', 'header is malformed'],
  ['A: b\r\n c\r\n\r\n', 'header is malformed'],
  ['A: b\nRingside-Owner: c\r\n\r\n', 'header is malformed'],
  ['Content-Length: -1\r\n\r\n', 'Content-Length'],
  ['Transfer-Encoding: gzip\r\n\r\n', 'allowed: chunked'],
  ['Transfer-Encoding: chunked\r\n\r\n1\r\nab\r\n', 'longer than its size'],
  ['Transfer-Encoding: chunked\r\n\r\n0x1\r\n', 'size is malformed'],
  [`Transfer-Encoding: chunked\r\n\r\n0\r\n${'A: b\r\n'.repeat(11_000)}`, 'trailers are over'],
])('a fault is named (%#)', ([rest, cause]) => {
  expect(() => parse(Buffer.from(`HTTP/1.1 200 OK\r\n${rest}`))).toThrow(cause);
});
