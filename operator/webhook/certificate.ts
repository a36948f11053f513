// @peculiar/x509 throws on loading unless this has come first.
import 'reflect-metadata';
import { KeyObject, X509Certificate, createPrivateKey, webcrypto } from 'node:crypto';
import * as x509 from '@peculiar/x509';

const DAY_MS = 24 * 3_600_000;
const LIFETIME_MS = 3650 * DAY_MS;
const REPLACE_BEFORE_EXPIRY_MS = 30 * DAY_MS;
/** The API server's clock may be behind ours. */
const BACKDATE_MS = 3_600_000;
const ALGORITHM = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' };

/** All in PEM. */
export interface ServingCertificate {
  ca: string;
  cert: string;
  key: string;
}

/** A new authority, and its one certificate. The authority's key is dropped, so it signs nothing else. */
export async function issueCertificate(dnsName: string, nowMs: number): Promise<ServingCertificate> {
  const [authorityKeys, keys] = await Promise.all([generateKeys(), generateKeys()]);
  const terms = {
    notBefore: new Date(nowMs - BACKDATE_MS),
    notAfter: new Date(nowMs + LIFETIME_MS),
    signingAlgorithm: ALGORITHM,
  };
  const authority = await x509.X509CertificateGenerator.createSelfSigned({
    ...terms,
    name: 'CN=Ringside webhook authority',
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
    ca: authority.toString('pem'),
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
    if (expiresAtMs(serving) - nowMs < REPLACE_BEFORE_EXPIRY_MS) return 'it has expired, or soon will';
    return undefined;
  } catch {
    return 'it is missing or unreadable';
  }
}

export function expiresAtMs({ cert }: ServingCertificate): number {
  return Date.parse(new X509Certificate(cert).validTo);
}

function generateKeys(): Promise<webcrypto.CryptoKeyPair> {
  return webcrypto.subtle.generateKey(ALGORITHM, true, ['sign', 'verify']);
}
