// @peculiar/x509 throws on loading unless this has come first.
import 'reflect-metadata';
import { KeyObject, X509Certificate, createPrivateKey, randomBytes, webcrypto } from 'node:crypto';
import * as x509 from '@peculiar/x509';

/** A certificate is renewed when this much of its life is left. */
const RENEW_FRACTION = 1 / 3;
/** The API server's clock may be behind ours. */
const BACKDATE_MS = 3_600_000;
const ALGORITHM = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' };

/** All in PEM. */
export interface ServingCertificate {
  /** Its own authority first, then those of the certificates that replicas may still be serving. */
  ca: string;
  cert: string;
  key: string;
}

/** A new authority, and its one certificate. The authority's key is dropped, so it signs nothing else. */
export async function issueCertificate(
  dnsName: string,
  nowMs: number,
  lifetimeMs: number,
): Promise<ServingCertificate> {
  const [authorityKeys, keys] = await Promise.all([generateKeys(), generateKeys()]);
  const terms = {
    notBefore: new Date(nowMs - BACKDATE_MS),
    notAfter: new Date(nowMs + lifetimeMs),
    signingAlgorithm: ALGORITHM,
  };
  const authority = await x509.X509CertificateGenerator.createSelfSigned({
    ...terms,
    // Some verifiers try only the first authority of a name.
    name: `CN=Ringside webhook authority ${randomBytes(4).toString('hex')}`,
    keys: authorityKeys,
    extensions: [
      new x509.BasicConstraintsExtension(true, 0, true),
      new x509.KeyUsagesExtension(x509.KeyUsageFlags.keyCertSign, true),
    ],
  });
  const certificate = await x509.X509CertificateGenerator.create({
    ...terms,
    subject: 'CN=Ringside webhook',
    issuer: authority.subject,
    publicKey: keys.publicKey,
    signingKey: authorityKeys.privateKey,
    extensions: [
      new x509.KeyUsagesExtension(x509.KeyUsageFlags.digitalSignature, true),
      new x509.ExtendedKeyUsageExtension([x509.ExtendedKeyUsage.serverAuth]),
      new x509.SubjectAlternativeNameExtension([{ type: 'dns', value: dnsName }]),
    ],
  });
  return {
    ca: `${authority.toString('pem')}\n`,
    cert: certificate.toString('pem'),
    key: KeyObject.from(keys.privateKey).export({ type: 'pkcs8', format: 'pem' }).toString(),
  };
}

/** Why the certificate should be replaced, or nothing if it will do. */
export function certificateFault(
  serving: ServingCertificate,
  dnsName: string,
  nowMs: number,
): string | undefined {
  try {
    const certificate = new X509Certificate(serving.cert);
    if (!certificate.checkHost(dnsName)) return `it is not for ${dnsName}`;
    if (!certificate.checkPrivateKey(createPrivateKey(serving.key))) return 'its key does not match';
    if (!certificate.verify(new X509Certificate(serving.ca).publicKey))
      return 'its authority did not sign it';
    // By its own life, so that replicas that are set to different ones do not take turns to replace it.
    const lifetimeMs = expiresAtMs(serving) - Date.parse(certificate.validFrom) - BACKDATE_MS;
    if (expiresAtMs(serving) - nowMs <= Math.max(0, lifetimeMs) * RENEW_FRACTION)
      return 'it has expired, or soon will';
    return undefined;
  } catch {
    return 'it is missing or unreadable';
  }
}

/** The certificate's own authority, if that is readable and has not expired. */
export function authorityOf({ ca }: ServingCertificate, nowMs: number): string | undefined {
  try {
    const authority = new X509Certificate(ca);
    return Date.parse(authority.validTo) > nowMs ? authority.toString() : undefined;
  } catch {
    return undefined;
  }
}

export function expiresAtMs({ cert }: Pick<ServingCertificate, 'cert'>): number {
  return Date.parse(new X509Certificate(cert).validTo);
}

function generateKeys(): Promise<webcrypto.CryptoKeyPair> {
  return webcrypto.subtle.generateKey(ALGORITHM, true, ['sign', 'verify']);
}
