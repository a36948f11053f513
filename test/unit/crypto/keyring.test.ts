import fc from 'fast-check';
import { describe, expect, test, vi } from 'vitest';
import { formatKeyring, generateKeyring, parseKeyring } from '../../../sidecar/crypto/keyring.ts';
import { UserError } from '../../../sidecar/errors/user-error.ts';
import { keyringOf, keysOf } from '../../support/links.ts';

const valid = keyringOf('k1', 'k2');
const [{ secret }] = valid.keys;

/** The message for a keyring that is refused. */
function faultOf(text) {
  try {
    parseKeyring(text, 'keyring.json');
    return undefined;
  } catch (error) {
    if (error instanceof UserError) return error.message;
    throw error;
  }
}

describe('a keyring file', () => {
  test('that was generated reads back, and has a secret of its own', () => {
    const keyring = generateKeyring();
    expect(parseKeyring(formatKeyring(keyring), 'keyring.json')).toEqual(keyring);
    expect(Buffer.from(keyring.keys[0].secret, 'base64')).toHaveLength(32);
    expect(generateKeyring().keys[0].secret).not.toBe(keyring.keys[0].secret);
  });

  test('of a newer version is refused as such, whatever else it holds', () => {
    expect(faultOf('{"version": 2, "slots": []}')).toBe(
      'the keyring keyring.json has version 2, and this Ringside reads version 1; upgrade Ringside',
    );
  });

  test.each([
    ['no version', { ...valid, version: undefined }, 'version must be 1'],
    ['no keys', { ...valid, keys: [] }, 'primary must be the id of one of the keys'],
    ['a secret as its primary', { ...valid, primary: secret.replace(/\W/g, '') }, 'primary must be the id'],
    ['one id twice', keyringOf('k1', 'k1'), 'keys must be keys with different ids'],
    ['17 keys', keyringOf(...'abcdefghijklmnopq'.split('')), 'keys must be a list of at most 16'],
    [
      'a short secret',
      { ...valid, keys: [{ id: 'k1', secret: secret.slice(0, 24) }] },
      'keys.0.secret must be 32 bytes',
    ],
    [
      'a secret as a field name',
      { ...valid, [secret]: 1 },
      'it must be an object with the fields version, primary, keys',
    ],
    ['bare secrets', { ...valid, keys: [secret] }, 'keys.0 must be an object with the fields id, secret'],
    ['only a secret', secret, 'it must be an object'],
  ])('with %s is refused, with the fault and without the secret', (_, document, fault) => {
    const message = faultOf(JSON.stringify(document));
    expect(message).toContain(fault);
    expect(message).not.toContain(secret.slice(0, 6));
  });

  test('that is damaged anywhere is read, or refused with no part of a secret', () => {
    const text = formatKeyring(valid);
    const parts = valid.keys.flatMap((key) => key.secret.match(/.{6}/g));
    fc.assert(
      fc.property(fc.nat(text.length), fc.nat(20), fc.string({ maxLength: 3 }), (at, removed, inserted) => {
        const message = faultOf(text.slice(0, at) + inserted + text.slice(at + removed)) ?? '';
        expect(parts.filter((part) => message.includes(part))).toEqual([]);
      }),
      { numRuns: 500 },
    );
  });
});

describe('cluster keys', () => {
  test('differ by key, by cluster and by purpose', () => {
    const keys = [...keysOf(['k1', 'k2']).all, ...keysOf(['k1', 'k2'], 'other').all];
    const starts = keys.flatMap(({ fingerprint, datagramKey, linkKey, proofKey }) => [
      fingerprint,
      ...[datagramKey, linkKey, proofKey].map((key) => key.toString('hex', 0, 4)),
    ]);
    expect(new Set(starts).size).toBe(16);
  });

  test('put the primary first, and tell a subscriber of each replacement until it leaves', () => {
    const keys = keysOf();
    const listener = vi.fn(() => keys.all.map(({ id }) => id));
    const unsubscribe = keys.onReplace(listener);
    keys.replace({ ...valid, primary: 'k2' });
    unsubscribe();
    keys.replace(valid);
    expect(listener.mock.results.map(({ value }) => value)).toEqual([['k2', 'k1']]);
  });
});
