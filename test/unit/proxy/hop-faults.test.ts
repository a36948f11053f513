import { expect, test } from 'vitest';
import * as codec from '../../../sidecar/proxy/hop-codec.ts';
import { MAX_REASON_BYTES } from '../../../sidecar/transport/stream.ts';

test.each(['GET / k default none 0', 'GET / k default none 0 soon'])('%j is no request', (line) => {
  expect(() => codec.decodeRequestHead(Buffer.from(`${line}\nHost: a\r\n`))).toThrow('malformed');
});

test.each(['', 'OK', '099 0 -', '2e4 0 -', '200 0', '200 0 many', `200 0 ${'9'.repeat(30)}`])(
  '%j is no response',
  (line) => {
    expect(() => codec.decodeResponseHead(Buffer.from(`${line}\nOK`))).toThrow('malformed');
  },
);

test.each(['世', '\0'])('a failure whose detail is all %j still fits in a reset', (character) => {
  const reason = codec.encodeFailure({ code: 'no_owner', delivered: 'no', detail: character.repeat(400) });
  expect(Buffer.byteLength(reason)).toBeLessThanOrEqual(MAX_REASON_BYTES);
  expect(codec.decodeFailure(reason, 'a')).toMatchObject({ code: 'no_owner', delivered: 'no' });
});
