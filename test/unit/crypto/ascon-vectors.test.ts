/** The Ascon team's known-answer tests, which are kept beside the repository and not in it. */
import { existsSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { CIPHERS } from '../../../sidecar/crypto/ciphers.ts';

const FOLDER = new URL('../../../../shared/vectors/ascon/', import.meta.url);

function readVectors(file) {
  const records = readFileSync(new URL(file, FOLDER), 'utf8')
    .trim()
    .split(/\r?\n\r?\n/);
  return records.map((record) =>
    Object.fromEntries([...record.matchAll(/^(\w+) = ?(\w*)/gm)].map(([, field, value]) => [field, value])),
  );
}

test.for([
  ['ascon-aead128', 'asconaead128_LWC_AEAD_KAT_128_128.txt'],
  ['ascon-128', 'ascon128v12_LWC_AEAD_KAT_128_128.txt'],
  ['ascon-128a', 'ascon128av12_LWC_AEAD_KAT_128_128.txt'],
  ['ascon-80pq', 'ascon80pqv12_LWC_AEAD_KAT_160_128.txt'],
])('%s seals and opens every vector of %s', ([name, file], { skip }) => {
  skip(!existsSync(FOLDER), '../shared/vectors/ascon is absent');
  const hexOf = (bytes) => Buffer.from(bytes).toString('hex').toUpperCase();
  const vectors = readVectors(file);
  expect(vectors).toHaveLength(1089);
  for (const { Count, Key, Nonce, AD, PT, CT } of vectors) {
    const [key, nonce, associated, plaintext, sealed] = [Key, Nonce, AD, PT, CT].map((hex) =>
      Buffer.from(hex, 'hex'),
    );
    expect(hexOf(CIPHERS[name].seal(key, nonce, associated, plaintext)), `vector ${Count}`).toBe(CT);
    expect(hexOf(CIPHERS[name].open(key, nonce, associated, sealed)), `vector ${Count}`).toBe(PT);
  }
});
