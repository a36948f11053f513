import type { Network } from './network.ts';
import { Pipe } from './pipe.ts';
import type { Process } from './process.ts';

/** One end of a TCP connection. The kernel's part goes on while its process is frozen. */
export class Socket<Frame> {
  onFrame: (frame: Frame) => void = () => {};
  /** The other end closed, or the connection timed out. */
  onClose: () => void = () => {};
  readonly #process: Process;
  readonly #pipe: Pipe;
  readonly #other: () => Socket<Frame>;
  #isOpen = true;

  private constructor(network: Network, process: Process, to: string, other: () => Socket<Frame>) {
    this.#other = other;
    this.#process = process;
    this.#pipe = new Pipe(network, process.address, to, () => this.#onReset());
  }

  static pair<Frame>(network: Network, a: Process, b: Process): [Socket<Frame>, Socket<Frame>] {
    const atA: Socket<Frame> = new Socket(network, a, b.address, () => atB);
    const atB: Socket<Frame> = new Socket(network, b, a.address, () => atA);
    return [atA, atB];
  }

  send(frame: Frame, bytes: number): void {
    if (this.#isOpen) this.#pipe.send(bytes, () => this.#other().#onSegment(frame));
  }

  /** What has been sent still arrives, and then the close. */
  close(): void {
    if (this.#isOpen) this.#sendReset();
    this.#isOpen = false;
  }

  /** The machine has gone, and says nothing. */
  vanish(): void {
    this.#isOpen = false;
    this.#pipe.discard();
  }

  #onSegment(frame: Frame): void {
    if (!this.#isOpen) return this.#sendReset();
    this.#process.input(() => this.#isOpen && this.onFrame(frame));
  }

  #sendReset(): void {
    this.#pipe.send(0, () => this.#other().#onReset());
  }

  #onReset(): void {
    this.#pipe.discard();
    this.#process.input(() => {
      if (!this.#isOpen) return;
      this.#isOpen = false;
      this.onClose();
    });
  }
}
