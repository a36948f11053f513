import { isDeepStrictEqual } from 'node:util';
import type { OwnObjects } from '../kube/own-objects.ts';
import { SECRETS } from '../kube/resources.ts';
import {
  CHECK_INTERVAL_MS,
  CHECK_RETRY,
  certificateIn,
  type CertificateSource,
} from './certificate-source.ts';
import type { ServingCertificate } from './certificate.ts';

/** Serves what somebody else, such as cert-manager, keeps in a Secret. They set the CA bundle too. */
export class ProvidedCertificate implements CertificateSource {
  readonly what = "load the webhook's certificate";
  readonly retry = CHECK_RETRY;
  served: ServingCertificate | undefined;
  readonly #own: OwnObjects;
  readonly #secretName: string;
  readonly #serve: (certificate: ServingCertificate) => void;

  constructor(own: OwnObjects, secretName: string, serve: (certificate: ServingCertificate) => void) {
    this.#own = own;
    this.#secretName = secretName;
    this.#serve = serve;
  }

  get isTrusted(): boolean {
    return this.served !== undefined;
  }

  async run(): Promise<number> {
    const stored = certificateIn(await this.#own.get(SECRETS, this.#secretName));
    if (!stored.cert || !stored.key) {
      throw new Error(`the Secret ${this.#own.namespace}/${this.#secretName} has no tls.crt and tls.key yet`);
    }
    // It throws for a pair that does not match, and the last good one stays.
    if (!isDeepStrictEqual(stored, this.served)) this.#serve(stored);
    this.served = stored;
    return CHECK_INTERVAL_MS;
  }
}
