import type { Logger } from '../../sidecar/telemetry/logger.ts';
import type { Kube, PatchOperation } from '../kube/kube.ts';
import type { OwnObjects } from '../kube/own-objects.ts';
import { SECRETS, WEBHOOK_CONFIGURATIONS } from '../kube/resources.ts';
import { toBase64 } from '../kube/secret-data.ts';
import {
  CHECK_INTERVAL_MS,
  CHECK_RETRY,
  certificateIn,
  type CertificateSource,
} from './certificate-source.ts';
import { authorityOf, certificateFault, issueCertificate, type ServingCertificate } from './certificate.ts';

/** Time for every API server to hear of a new CA bundle. */
const SETTLE_MS = 1000;
const CHECKS_PER_LIFETIME = 20;

export interface CertificateKeeperOptions {
  kube: Kube;
  own: OwnObjects;
  /** Of the webhook's Service, its certificate's Secret and its MutatingWebhookConfiguration alike. */
  name: string;
  lifetimeMs: number;
  serve(certificate: ServingCertificate): void;
  log: Logger;
}

/**
 * Makes, renews and repairs the webhook's certificate, on every replica, through a Secret that they
 * share. The API server trusts the old and the new one together before any replica changes over.
 */
export class CertificateKeeper implements CertificateSource {
  readonly what = "keep the webhook's certificate";
  readonly retry = CHECK_RETRY;
  served: ServingCertificate | undefined;
  isTrusted = false;
  readonly #options: CertificateKeeperOptions;
  /** The certificate whose authority was in the CA bundle when the last check ended. */
  #published: string | undefined;

  constructor(options: CertificateKeeperOptions) {
    this.#options = options;
  }

  /** Writes nothing when all is well. */
  async run(): Promise<number> {
    const { kube, name, lifetimeMs, log } = this.#options;
    // Before the Secret, so that a replica which has read an old Secret cannot publish it over a newer one.
    const object = await kube.get(WEBHOOK_CONFIGURATIONS, { name });
    if (!object)
      throw new Error(`the MutatingWebhookConfiguration ${name} is missing; \`helm upgrade\` restores it`);
    const certificate = await this.#loadOrIssue();
    const caBundle = toBase64(certificate.ca);
    const operations = object.webhooks.flatMap(({ clientConfig }, index): PatchOperation[] =>
      clientConfig.caBundle === caBundle
        ? []
        : [{ op: 'add', path: `/webhooks/${index}/clientConfig/caBundle`, value: caBundle }],
    );
    if (operations.length > 0) {
      await kube.write({ verb: 'patch', resource: WEBHOOK_CONFIGURATIONS, object, operations });
      log.info("set the webhook's CA bundle");
    }

    const isSettled = operations.length === 0 && this.#published === certificate.cert;
    this.#published = certificate.cert;
    const servedAuthority = this.served && authorityOf(this.served, Date.now());
    const canWait = servedAuthority !== undefined && certificate.ca.includes(servedAuthority);
    if ((isSettled || !canWait) && certificate.cert !== this.served?.cert) {
      this.#options.serve(certificate);
      this.served = certificate;
    }
    this.isTrusted ||= isSettled;
    return isSettled ? Math.min(CHECK_INTERVAL_MS, lifetimeMs / CHECKS_PER_LIFETIME) : SETTLE_MS;
  }

  async #loadOrIssue(): Promise<ServingCertificate> {
    const { own, name, lifetimeMs, log } = this.#options;
    const secret = await own.get(SECRETS, name);
    const stored = certificateIn(secret);
    const dnsName = `${name}.${own.namespace}.svc`;
    const nowMs = Date.now();
    const fault = certificateFault(stored, dnsName, nowMs);
    if (fault === undefined) return stored;

    const issued = await issueCertificate(dnsName, nowMs, lifetimeMs);
    const inUse = [stored, this.served].flatMap((earlier) => (earlier && authorityOf(earlier, nowMs)) ?? []);
    const certificate = { ...issued, ca: [issued.ca, ...new Set(inUse)].join('') };
    const data = {
      'ca.crt': toBase64(certificate.ca),
      'tls.crt': toBase64(certificate.cert),
      'tls.key': toBase64(certificate.key),
    };
    // Of two replicas that get this far, one has a conflict, and then reads the other's certificate.
    await own.put(SECRETS, name, secret, { data });
    log.info({ previous: fault }, "issued the webhook's certificate");
    return certificate;
  }
}
