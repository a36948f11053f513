import fc from 'fast-check';
import { expect, test } from 'vitest';
import * as codec from '../../../sidecar/proxy/hop-codec.ts';
import { FRAMINGS } from '../../../sidecar/proxy/hop.ts';
import { checkKey, decodeKey } from '../../../sidecar/proxy/key.ts';

const line = fc.stringMatching(/^[ -~\x80-\xff]*$/);
const attempt = (read) => {
  try {
    return read();
  } catch (error) {
    return { code: error.code };
  }
};

test('heads cross a link unchanged', () => {
  const request = fc.record({
    key: fc.string({ unit: 'grapheme' }),
    ring: fc.constantFrom('default', 'a-1'),
    method: fc.constantFrom('GET', 'M-SEARCH'),
    target: fc.stringMatching(/^\/[!-~]*$/),
    fields: fc.array(line).map((lines) => lines.map((text) => `A: ${text}\r\n`).join('')),
    framing: fc.constantFrom(...FRAMINGS),
    isCopy: fc.boolean(),
    patienceMs: fc.nat(),
  });
  const response = fc.record({
    status: fc.integer({ min: 100, max: 999 }),
    statusText: line,
    isAlone: fc.boolean(),
    headers: fc.array(line),
    length: fc.option(fc.maxSafeNat(), { nil: undefined }),
  });
  fc.assert(
    fc.property(request, (head) => {
      expect(codec.decodeRequestHead(codec.encodeRequestHead(head))).toEqual(head);
    }),
  );
  fc.assert(
    fc.property(response, (head) => {
      expect(codec.decodeResponseHead(codec.encodeResponseHead(head))).toEqual(head);
    }),
  );
});

test('a failure that cannot be read counts as one that may have been delivered', () => {
  const failure = { code: 'no_owner', detail: 'why', delivered: 'no' };
  expect(codec.decodeFailure(codec.encodeFailure(failure), 'a')).toEqual(failure);
  expect(codec.decodeFailure(codec.encodeFailure({ ...failure, code: 'from_the_future' }), 'a').code).toBe(
    'owner_unreachable',
  );
  fc.assert(fc.property(fc.json(), (reason) => codec.decodeFailure(reason, 'a').delivered === 'maybe'));
});

test('a key is the same, or is refused alike, literal, escaped or raw', () => {
  const keys = fc.oneof(
    fc.string({ unit: 'binary' }),
    fc.string(),
    fc.constantFrom('.', '..', 'k'.repeat(1024), 'k'.repeat(1025), 'é'.repeat(513)),
  );
  fc.assert(
    fc.property(keys, (key) => {
      const literal = attempt(() => checkKey(key));
      expect(attempt(() => decodeKey(encodeURIComponent(key)))).toEqual(literal);
      expect(attempt(() => decodeKey(Buffer.from(key.replaceAll('%', '%25')).toString('latin1')))).toEqual(
        literal,
      );
    }),
    { numRuns: 1000 },
  );
});
