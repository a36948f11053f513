import { isDeepStrictEqual } from 'node:util';
import { messageOf } from '../../sidecar/errors/user-error.ts';
import type { Logger } from '../../sidecar/telemetry/logger.ts';
import { backoffMs, pause } from '../backoff.ts';
import type { Kube, PatchOperation } from '../kube/kube.ts';
import { SECRETS, WEBHOOK_CONFIGURATIONS } from '../kube/resources.ts';
import { secretFile, toBase64 } from '../kube/secret-data.ts';
import { certificateFault, expiresAtMs, issueCertificate, type ServingCertificate } from './certificate.ts';

const CHECK_INTERVAL_MS = 30_000;
const RETRY = { firstMs: 250, maxMs: 10_000 };

export interface CertificateKeeperOptions {
  kube: Kube;
  namespace: string;
  /** Of the webhook's Service, its certificate's Secret and its MutatingWebhookConfiguration alike. */
  name: string;
  serve(certificate: ServingCertificate): void;
  log: Logger;
}

/**
 * Sees that the webhook has a certificate, and that the API server trusts it. The certificate lives in
 * a Secret, so that the old and the new operator of a rollout serve the same one.
 */
export class CertificateKeeper {
  readonly #options: CertificateKeeperOptions;
  #served: ServingCertificate | undefined;
  #isTrusted = false;

  constructor(options: CertificateKeeperOptions) {
    this.#options = options;
  }

  /** Whether the API server has been told to trust a certificate that is served here. */
  get isTrusted(): boolean {
    return this.#isTrusted;
  }

  get expiresAtMs(): number | undefined {
    return this.#served && expiresAtMs(this.#served);
  }

  /** Returns only once `signal` aborts. */
  async run(signal: AbortSignal): Promise<void> {
    for (let failures = 0; !signal.aborted;) {
      try {
        await this.check();
        failures = 0;
      } catch (error) {
        failures++;
        this.#options.log.warn({ error: messageOf(error) }, "cannot check the webhook's certificate");
      }
      await pause(failures === 0 ? CHECK_INTERVAL_MS : backoffMs(RETRY, failures), signal);
    }
  }

  /** Writes nothing when all is well. */
  async check(): Promise<void> {
    const certificate = await this.#loadOrIssue();
    if (!isDeepStrictEqual(certificate, this.#served)) this.#options.serve(certificate);
    this.#served = certificate;
    await this.#publish(toBase64(certificate.ca));
    this.#isTrusted = true;
  }

  async #loadOrIssue(): Promise<ServingCertificate> {
    const { kube, namespace, name, log } = this.#options;
    // The chart makes the Secret, empty, so that uninstalling removes it.
    const secret = await kube.get(SECRETS, { namespace, name });
    if (!secret) throw new Error(`the Secret ${namespace}/${name} is missing; \`helm upgrade\` restores it`);
    const file = (key: string): string => secretFile(secret, key) ?? '';
    const stored = { ca: file('ca.crt'), cert: file('tls.crt'), key: file('tls.key') };
    const dnsName = `${name}.${namespace}.svc`;
    const fault = certificateFault(stored, dnsName, Date.now());
    if (fault === undefined) return stored;

    const issued = await issueCertificate(dnsName, Date.now());
    const value = {
      'ca.crt': toBase64(issued.ca),
      'tls.crt': toBase64(issued.cert),
      'tls.key': toBase64(issued.key),
    };
    const operations: PatchOperation[] = [{ op: 'add', path: '/data', value }];
    // Of two operators that get this far, one has a conflict, and then reads the other's certificate.
    await kube.write({ verb: 'patch', resource: SECRETS, object: secret, operations });
    log.info({ previous: fault }, "issued the webhook's certificate");
    return issued;
  }

  async #publish(caBundle: string): Promise<void> {
    const { kube, name, log } = this.#options;
    const object = await kube.get(WEBHOOK_CONFIGURATIONS, { name });
    if (!object) throw new Error(`the MutatingWebhookConfiguration ${name} is missing`);
    const operations = object.webhooks.flatMap(({ clientConfig }, index): PatchOperation[] =>
      clientConfig.caBundle === caBundle
        ? []
        : [{ op: 'add', path: `/webhooks/${index}/clientConfig/caBundle`, value: caBundle }],
    );
    if (operations.length === 0) return;
    await kube.write({ verb: 'patch', resource: WEBHOOK_CONFIGURATIONS, object, operations });
    log.info("set the webhook's CA bundle");
  }
}
