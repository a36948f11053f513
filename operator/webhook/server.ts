import type { IncomingMessage, ServerResponse } from 'node:http';
import { createServer, type Server } from 'node:https';
import { parseJson } from '../../sidecar/config/json.ts';
import type { Logger } from '../../sidecar/telemetry/logger.ts';
import type { Counter } from '../../sidecar/telemetry/metrics.ts';
import { readBody } from '../read-body.ts';
import type { ServingCertificate } from './certificate.ts';
import { reviewResponse, reviewSchema, type AdmissionRequest, type Verdict } from './review.ts';

const PATH = '/inject';
/** The API server takes no request over 3 MiB. */
export const MAX_REVIEW_BYTES = 4 * 1024 * 1024;
export const MAX_CONNECTIONS = 512;
export const REQUEST_TIMEOUT_MS = 10_000;
/** Longer than the API server's 90 s, so that it never sends on a connection that is just closing. */
const KEEP_ALIVE_MS = 120_000;

export interface WebhookServerOptions {
  judge(request: AdmissionRequest): Promise<Verdict>;
  admissions: Counter<'result'>;
  log: Logger;
}

/** Answers the API server's AdmissionReviews. The caller makes `server` listen. */
export class WebhookServer {
  readonly server: Server;
  readonly #options: WebhookServerOptions;
  #isLeaving = false;

  constructor(options: WebhookServerOptions) {
    this.#options = options;
    const limits = {
      handshakeTimeout: REQUEST_TIMEOUT_MS,
      headersTimeout: REQUEST_TIMEOUT_MS,
      requestTimeout: REQUEST_TIMEOUT_MS,
      // Node looks for late requests only this often.
      connectionsCheckingInterval: 1000,
      keepAliveTimeout: KEEP_ALIVE_MS,
    };
    this.server = createServer(limits, (request, response) => {
      // Only reading the body can fail: it was too large, or its sender has gone.
      this.#handle(request, response).catch(() => response.destroy());
    });
    this.server.maxConnections = MAX_CONNECTIONS;
  }

  /** Until the first call, every handshake fails. */
  serve({ cert, key }: ServingCertificate): void {
    this.server.setSecureContext({ cert, key });
  }

  /** Goes on answering, but keeps no connection, so that the API server finds this pod's successor. */
  leave(): void {
    this.#isLeaving = true;
  }

  async #handle(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const answer = (status: number, body: object): void => {
      if (this.#isLeaving) response.setHeader('Connection', 'close');
      response.writeHead(status, { 'Content-Type': 'application/json' }).end(JSON.stringify(body));
    };
    if (request.method !== 'POST' || request.url?.split('?', 1)[0] !== PATH) {
      return answer(404, { message: `This port serves POST ${PATH}.` });
    }
    const review = reviewSchema.safeParse(parseJson(await readBody(request, MAX_REVIEW_BYTES))).data;
    if (!review) return answer(400, { message: 'The body is not an AdmissionReview of a pod.' });

    const { admissions, log } = this.#options;
    const verdict = await this.#options.judge(review.request);
    admissions.inc({ result: verdict.result });
    if (verdict.result !== 'admitted') {
      const fields = { namespace: review.request.namespace, cause: verdict.message };
      log[verdict.result === 'error' ? 'warn' : 'info'](fields, 'refused a pod');
    }
    answer(200, reviewResponse(review.request.uid, verdict));
  }
}
