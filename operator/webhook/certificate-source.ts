import type { Chore } from '../backoff.ts';
import type { Secret } from '../kube/resources.ts';
import { secretFile } from '../kube/secret-data.ts';
import type { ServingCertificate } from './certificate.ts';

export const CHECK_INTERVAL_MS = 5000;
export const CHECK_RETRY = { firstMs: 250, maxMs: CHECK_INTERVAL_MS };

/** A chore that keeps the webhook supplied with a certificate. */
export interface CertificateSource extends Chore {
  /** Whether the API server can be expected to accept what is served. */
  readonly isTrusted: boolean;
  readonly served: ServingCertificate | undefined;
}

/** The files of a TLS Secret. One that is missing is empty. */
export function certificateIn(secret: Secret | undefined): ServingCertificate {
  const file = (name: string): string => secretFile(secret, name) ?? '';
  return { ca: file('ca.crt'), cert: file('tls.crt'), key: file('tls.key') };
}
