/** TLS 1.3 with a pre-shared key, chosen by its fingerprint. There are no certificates. */
import tls from 'node:tls';
import type { HostPort } from '../config/address.ts';
import type { ClusterKeys } from '../crypto/cluster-keys.ts';

// External keys are bound to SHA-256, which rules out the AES-256 suite.
const OPTIONS = {
  minVersion: 'TLSv1.3',
  ciphers: 'TLS_AES_128_GCM_SHA256:TLS_CHACHA20_POLY1305_SHA256',
} as const;

/** Authenticates both ends of links with one cluster's keys. */
export class PskTls {
  readonly #keys: ClusterKeys;
  /** Trusts no authority, which also spares loading the system's. */
  readonly #clientContext = tls.createSecureContext({ ...OPTIONS, ca: [] });
  readonly #fingerprints = new WeakMap<tls.TLSSocket, string>();

  constructor(keys: ClusterKeys) {
    this.#keys = keys;
  }

  /** The key that authenticated `socket`. Nothing if none did, as in a resumed session. */
  fingerprintOf(socket: tls.TLSSocket): string | undefined {
    return this.#fingerprints.get(socket);
  }

  createServer(handshakeTimeoutMs: number): tls.Server {
    return tls.createServer({
      ...OPTIONS,
      handshakeTimeout: handshakeTimeoutMs,
      pskCallback: (socket, identity) => {
        const key = this.#keys.find(identity);
        if (key) this.#fingerprints.set(socket, identity);
        return key?.linkKey ?? null;
      },
    });
  }

  connect({ host, port }: HostPort): tls.TLSSocket {
    const { fingerprint, linkKey } = this.#keys.primary;
    const socket = tls.connect({
      host,
      port,
      secureContext: this.#clientContext,
      // Stated, so that NODE_TLS_REJECT_UNAUTHORIZED cannot turn it off.
      rejectUnauthorized: true,
      pskCallback: () => ({ identity: fingerprint, psk: linkKey }),
      // Only a server that shows a certificate in place of the key gets this far.
      checkServerIdentity: () => new Error('the peer showed a certificate, not the shared key'),
    });
    this.#fingerprints.set(socket, fingerprint);
    return socket;
  }
}
