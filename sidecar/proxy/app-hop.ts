import { Readable } from 'node:stream';
import type { Dispatcher } from 'undici';
import { codeOf, messageOf } from '../errors/user-error.ts';
import { responseHeaders } from './headers.ts';
import type { Downstream, Failure, RequestHead, Upstream } from './hop.ts';

export interface AppHopOptions {
  /** This member's, for messages. */
  name: string;
  /** Called once, however the hop ends. */
  onOver(failure: Failure | undefined): void;
}

/** The last hop: from the owner's sidecar to its app. */
export class AppHop implements Upstream, Dispatcher.DispatchHandler {
  readonly #options: AppHopOptions;
  readonly #downstream: Downstream;
  readonly #body: Readable | undefined;
  /** Present from the moment that bytes may have reached the app. */
  #controller: Dispatcher.DispatchController | undefined;
  #isOver = false;

  constructor(pool: Dispatcher, head: RequestHead, downstream: Downstream, options: AppHopOptions) {
    this.#options = options;
    this.#downstream = downstream;
    // undici reports the body's errors as the request's.
    if (head.hasBody) this.#body = new Readable({ read: () => this.#onBodyWanted() }).on('error', () => {});
    const { method, target: path, headers } = head;
    pool.dispatch({ method, path, headers, body: this.#body }, this);
  }

  write(chunk: Buffer): boolean {
    return this.#isOver || (this.#body?.push(chunk) ?? true);
  }

  end(): void {
    this.#body?.push(null);
  }

  resume(): void {
    if (!this.#isOver) this.#controller?.resume();
  }

  abort(): void {
    if (this.#finish(undefined)) this.#controller?.abort(new Error('the caller gave up'));
  }

  onRequestStart(controller: Dispatcher.DispatchController): void {
    this.#controller = controller;
    if (this.#isOver) controller.abort(new Error('the caller gave up'));
  }

  onResponseStart(
    controller: Dispatcher.DispatchController,
    status: number,
    _parsed: unknown,
    statusText = '',
  ): void {
    if (this.#isOver || status < 200) return;
    const raw = Array.isArray(controller.rawHeaders) ? controller.rawHeaders : [];
    const headers = responseHeaders(
      raw.map((part) => (typeof part === 'string' ? part : part.toString('latin1'))),
    );
    // undici has decoded the reason phrase as UTF-8, and a head has one character for each byte.
    this.#downstream.onResponse({ status, statusText: Buffer.from(statusText).toString('latin1'), headers });
  }

  onResponseData(controller: Dispatcher.DispatchController, chunk: Buffer): void {
    if (!this.#isOver && !this.#downstream.onData(chunk)) controller.pause();
  }

  onResponseEnd(): void {
    if (this.#finish(undefined)) this.#downstream.onEnd();
  }

  onResponseError(_controller: unknown, error: Error): void {
    const failure = this.#explain(error);
    // undici refuses a request that it cannot write from within `dispatch`, so before the constructor ends.
    queueMicrotask(() => {
      if (this.#finish(failure)) this.#downstream.onFailure(failure);
    });
  }

  #explain(error: Error): Failure {
    const cause = messageOf(error);
    const app = `The app of ${this.#options.name}`;
    if (codeOf(error) === 'UND_ERR_INVALID_ARG') {
      return { code: 'invalid_request', detail: `The request cannot be sent on: ${cause}.`, delivered: 'no' };
    }
    return this.#controller
      ? {
          code: 'app_unreachable',
          detail: `${app} did not finish its response: ${cause}.`,
          delivered: 'maybe',
        }
      : { code: 'app_unreachable', detail: `${app} took no connection: ${cause}.`, delivered: 'no' };
  }

  #onBodyWanted(): void {
    if (!this.#isOver) this.#downstream.onDrain();
  }

  #finish(failure: Failure | undefined): boolean {
    if (this.#isOver) return false;
    this.#isOver = true;
    // An app may answer before it has read the body. The rest will never come, so its connection must go.
    if (this.#controller) this.#body?.destroy();
    this.#options.onOver(failure);
    return true;
  }
}
