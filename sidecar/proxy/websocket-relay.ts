import { CLOSE_GRACE_MS } from '../ownership/core/protocol.ts';
import { NO_TRAILERS, type Downstream, type Failure, type Upstream } from './hop.ts';
import { FrameCursor, closeFrame } from './websocket-frames.ts';

/** While it closes, this much is taken from the app for a caller that is behind, to get to the app's answer. */
export const MAX_BACKLOG_BYTES = 1024 * 1024;

const CUT_SHORT: Failure = {
  code: 'no_owner',
  detail: 'The key moved in the middle of a frame.',
  delivered: 'maybe',
};

/**
 * A WebSocket at its owner. To close it, the relay tells the app first, and passes on all that the app
 * sent before its answer. So the caller gets the app's last message, and then the code 1012.
 */
export class WebSocketRelay {
  readonly #app: Upstream;
  readonly #caller: Pick<Downstream, 'onData'>;
  readonly #onClosed: (outcome: Failure | readonly string[]) => void;
  readonly #toApp = new FrameCursor();
  readonly #toCaller = new FrameCursor();
  #spareBytes = 0;
  /** Set once it is closing. */
  #grace: NodeJS.Timeout | undefined;

  constructor(
    app: Upstream,
    caller: Pick<Downstream, 'onData'>,
    onClosed: (outcome: Failure | readonly string[]) => void,
  ) {
    this.#app = app;
    this.#caller = caller;
    this.#onClosed = onClosed;
  }

  get isClosing(): boolean {
    return this.#grace !== undefined;
  }

  fromCaller(chunk: Buffer): boolean {
    if (!this.#grace) {
      this.#toApp.advance(chunk);
      return this.#app.write(chunk);
    }
    this.#app.write(chunk.subarray(0, this.#toApp.advance(chunk, 'frame')));
    this.#tellApp();
    return true;
  }

  fromApp(chunk: Buffer): boolean {
    const passed = this.#toCaller.advance(chunk, this.#grace ? 'close' : undefined);
    if (this.#grace) this.#spareBytes -= passed;
    if (passed === chunk.length) return this.#caller.onData(chunk) || this.#spareBytes > 0;
    this.#caller.onData(chunk.subarray(0, passed));
    this.finish();
    return true;
  }

  close(): void {
    if (this.#grace) return;
    this.#grace = setTimeout(() => this.finish(), CLOSE_GRACE_MS);
    this.#spareBytes = MAX_BACKLOG_BYTES;
    this.#app.resume();
    this.#tellApp();
  }

  /** The app has answered, has gone or is late. */
  finish(): void {
    const cursor = this.#toCaller;
    if (!cursor.isBetweenFrames) return this.#onClosed(CUT_SHORT);
    if (!cursor.hasClosed) this.#caller.onData(closeFrame('caller'));
    this.#onClosed(NO_TRAILERS);
  }

  dispose(): void {
    clearTimeout(this.#grace);
  }

  #tellApp(): void {
    if (!this.#toApp.isBetweenFrames || this.#toApp.hasClosed) return;
    this.#toApp.hasClosed = true;
    this.#app.write(closeFrame('app'));
  }
}
