import { Problem } from '../../sidecar/errors/problem.ts';
import { orOnAbort, unavailable } from '../../sidecar/ledger/backend.ts';
import { frameOf, type Reply } from '../../sidecar/ledger/kubernetes/protocol.ts';
import { MAX_REGISTER_BYTES } from '../../sidecar/ledger/ledger.ts';
import type { Stream } from '../../sidecar/transport/stream.ts';

/** The operator's end of one call. */
export class MemberCall {
  readonly #stream: Stream;
  readonly #ending = new AbortController();
  readonly #received: Promise<void>;
  #chunks: Buffer[] = [];
  #bytes = 0;
  #onDrain: (() => void) | undefined;

  constructor(stream: Stream) {
    this.#stream = stream;
    this.#received = new Promise((onEnd) => {
      stream.listener = {
        onData: (chunk) => {
          this.#bytes += chunk.length;
          if (this.#bytes <= MAX_REGISTER_BYTES) this.#chunks.push(chunk);
          return true;
        },
        onEnd: () => onEnd(),
        onReset: () => this.#ending.abort(),
        onDrain: () => this.#onDrain?.(),
      };
    });
  }

  /** Aborts when the member gives up, or its link closes. */
  get signal(): AbortSignal {
    return this.#ending.signal;
  }

  async value(signal: AbortSignal): Promise<Uint8Array> {
    await orOnAbort(this.#received, signal, () => {
      throw unavailable('the value did not arrive in time');
    });
    if (this.#bytes > MAX_REGISTER_BYTES)
      throw new Problem(
        'too_large',
        `a value of ${this.#bytes} bytes; allowed: ${MAX_REGISTER_BYTES} in the ledger`,
      );
    return Buffer.concat(this.#chunks);
  }

  /** Resolves when there is room for more, so a member that does not read keeps its place in the quota. */
  async send(reply: Reply): Promise<void> {
    if (this.#stream.write(frameOf(reply))) return;
    await orOnAbort(new Promise<void>((onDrain) => (this.#onDrain = onDrain)), this.signal, () => {});
  }

  end(): void {
    this.#chunks = [];
    this.#bytes = Infinity;
    this.#stream.end();
  }
}
