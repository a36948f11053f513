/** Times each datagram cipher beside XChaCha20-Poly1305. Run it with `npm run bench:ciphers`. */
import { randomBytes } from 'node:crypto';
import { cpus } from 'node:os';
import { CIPHER_NAMES, type CipherName } from '../sidecar/config/spec.ts';
import { CIPHERS } from '../sidecar/crypto/ciphers.ts';
import { quantile } from './figures.ts';

const SIZES_BYTES = [100, 1200];
/** A datagram's clear header. */
const ASSOCIATED_BYTES = 25;
const BASELINE: CipherName = 'xchacha20-poly1305';
const TARGET = { cipher: 'ascon-aead128', bytes: 100, maxUs: 10, maxRatio: 5 } as const;
const WARM_UP_ROUNDS = 5;
const ROUNDS = 31;
const CALLS_PER_ROUND = 500;

type Operation = 'seal' | 'open';

interface Trial {
  name: CipherName;
  bytes: number;
  operation: Operation;
  call(): Uint8Array;
  samplesUs: number[];
}

function trialsOf(name: CipherName, bytes: number): Trial[] {
  const cipher = CIPHERS[name];
  const key = randomBytes(cipher.keyBytes);
  const nonce = randomBytes(cipher.nonceBytes);
  const associated = randomBytes(ASSOCIATED_BYTES);
  const plaintext = randomBytes(bytes);
  const sealed = cipher.seal(key, nonce, associated, plaintext);
  return [
    {
      name,
      bytes,
      operation: 'seal',
      call: () => cipher.seal(key, nonce, associated, plaintext),
      samplesUs: [],
    },
    {
      name,
      bytes,
      operation: 'open',
      call: () => cipher.open(key, nonce, associated, sealed),
      samplesUs: [],
    },
  ];
}

function timeUs(trial: Trial): number {
  const startMs = performance.now();
  for (let count = 0; count < CALLS_PER_ROUND; count++) trial.call();
  return ((performance.now() - startMs) * 1000) / CALLS_PER_ROUND;
}

function medianUs(name: CipherName, bytes: number, operation: Operation): number {
  const trial = trials.find(
    (each) => each.name === name && each.bytes === bytes && each.operation === operation,
  );
  return quantile(trial?.samplesUs ?? [], 0.5);
}

function resultOf(name: CipherName, bytes: number, operation: Operation): { us: number; ratio: number } {
  const us = medianUs(name, bytes, operation);
  return { us, ratio: us / medianUs(BASELINE, bytes, operation) };
}

function printRow(name: string, cells: string[]): void {
  console.log(name.padEnd(20) + cells.map((cell) => cell.padStart(10)).join(''));
}

const trials = SIZES_BYTES.flatMap((bytes) => CIPHER_NAMES.flatMap((name) => trialsOf(name, bytes)));
// The ciphers take turns, so that a busy moment of the machine slows them all alike.
for (let round = -WARM_UP_ROUNDS; round < ROUNDS; round++) {
  for (const trial of trials) {
    const us = timeUs(trial);
    if (round >= 0) trial.samplesUs.push(us);
  }
}

console.log(`Node.js ${process.versions.node} on ${cpus()[0]?.model ?? process.arch}`);
console.log(`Medians of ${ROUNDS} rounds of ${CALLS_PER_ROUND} calls. Ratios are to ${BASELINE}.\n`);
printRow('cipher', ['bytes', 'seal µs', 'ratio', 'open µs', 'ratio']);
for (const bytes of SIZES_BYTES) {
  for (const name of CIPHER_NAMES) {
    const results = [resultOf(name, bytes, 'seal'), resultOf(name, bytes, 'open')];
    printRow(name, [String(bytes), ...results.flatMap(({ us, ratio }) => [us.toFixed(2), ratio.toFixed(2)])]);
  }
}
const { us, ratio } = resultOf(TARGET.cipher, TARGET.bytes, 'seal');
const verdict = us <= TARGET.maxUs || ratio <= TARGET.maxRatio ? 'met' : 'MISSED';
console.log(
  `\nTarget ${verdict}: ${TARGET.cipher} seals ${TARGET.bytes} bytes in at most ${TARGET.maxUs} µs, or at a ratio of ${TARGET.maxRatio}.`,
);
