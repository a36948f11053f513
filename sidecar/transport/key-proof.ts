import { createHmac, timingSafeEqual } from 'node:crypto';
import type { TLSSocket } from 'node:tls';
import type { ClusterKey } from '../crypto/cluster-keys.ts';

const PROOF_BYTES = 32;

/**
 * Lets a link outlive the key that opened it. Each end shows which keys it holds with a MAC of the
 * TLS session's exporter (RFC 8446 §7.5) and its own role, which is of no use on another link or in
 * the other direction. So rotation cuts no stream, and a peer left with only retired keys is cut off.
 */
export class KeyProof {
  readonly #exporter: Buffer;
  readonly #isDialler: boolean;
  readonly #handshakeFingerprint: string;
  #peerProofs: Buffer[] = [];

  constructor(socket: TLSSocket, isDialler: boolean, handshakeFingerprint: string) {
    this.#exporter = socket.exportKeyingMaterial(32, 'EXPORTER-ringside-key-proof', Buffer.alloc(0));
    this.#isDialler = isDialler;
    this.#handshakeFingerprint = handshakeFingerprint;
  }

  prove(keys: readonly ClusterKey[]): Buffer {
    return Buffer.concat(keys.map((key) => this.#mac(key, this.#isDialler)));
  }

  record(proofs: Buffer): void {
    this.#peerProofs = Array.from({ length: Math.floor(proofs.length / PROOF_BYTES) }, (_, index) =>
      Buffer.from(proofs.subarray(index * PROOF_BYTES, (index + 1) * PROOF_BYTES)),
    );
  }

  peerHoldsOneOf(keys: readonly ClusterKey[]): boolean {
    return keys.some((key) => {
      if (key.fingerprint === this.#handshakeFingerprint) return true;
      const expected = this.#mac(key, !this.#isDialler);
      return this.#peerProofs.some((proof) => timingSafeEqual(proof, expected));
    });
  }

  #mac(key: ClusterKey, ofDialler: boolean): Buffer {
    return createHmac('sha256', key.proofKey)
      .update(ofDialler ? 'dialler' : 'listener')
      .update(this.#exporter)
      .digest();
  }
}
