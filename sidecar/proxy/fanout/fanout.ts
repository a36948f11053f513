import type { IncomingMessage, ServerResponse } from 'node:http';
import { Problem } from '../../errors/problem.ts';
import type { Share } from '../byte-budget.ts';
import { requestTrailers } from '../headers.ts';
import type { RequestHead } from '../hop.ts';
import { Pile } from '../pile.ts';
import { isStillSending, meetExpectation, respondAndLinger, respondWithProblem } from '../respond.ts';
import type { Routes } from '../routes.ts';
import { Copy, MAX_ANSWER_BYTES, NO_ROOM, type CopyResult, type Original } from './copy.ts';
import type { FanoutPlan } from './plan.ts';

export const MAX_FANOUT_BODY_BYTES = 4 * 1024 * 1024;
/** Copies of one fan-out that are out at once. */
export const MAX_PARALLEL = 128;

/** One request, sent to several members' apps. The answer lists what each of them made of it. */
export class Fanout {
  readonly #routes: Routes;
  readonly #plan: FanoutPlan;
  readonly #head: RequestHead;
  readonly #response: ServerResponse;
  readonly #share: Share;
  #copies: Copy[] = [];
  #isOver = false;
  #failRead: ((problem: Problem) => void) | undefined;

  constructor(routes: Routes, plan: FanoutPlan, head: RequestHead, response: ServerResponse, share: Share) {
    this.#routes = routes;
    this.#plan = plan;
    this.#head = { ...head, isCopy: true };
    this.#response = response;
    this.#share = share;
  }

  /** Resolves to `answered`, `aborted` or an error's code. */
  async run(timeoutMs: number): Promise<string> {
    const response = this.#response;
    const deadline = setTimeout(
      () => this.#giveUp(`No whole answer came within ${timeoutMs} ms.`),
      timeoutMs,
    );
    const outcome = await this.#read(response.req).then(
      (original) => this.#spread(original),
      (problem: Problem) => problem,
    );
    clearTimeout(deadline);
    if (response.req.socket.destroyed) return 'aborted';
    if (outcome instanceof Problem) {
      (isStillSending(response.req) ? respondAndLinger : respondWithProblem)(response, outcome, 'no');
      return outcome.code;
    }
    const { quorum = 0 } = this.#plan;
    const answers = outcome.filter(isAnswer).length;
    if (answers >= quorum) {
      response.setHeader('Content-Type', 'application/json').end(JSON.stringify(outcome));
      return 'answered';
    }
    const problem = new Problem('no_quorum', `${quorum} answers are needed, and ${answers} came.`, {
      results: outcome,
    });
    const reachedNone = outcome.every((result) => 'error' in result && result.error.delivered === 'no');
    respondWithProblem(response, problem, reachedNone ? 'no' : 'maybe');
    return problem.code;
  }

  /** The caller has gone. */
  abort(): void {
    this.#giveUp('The caller has gone.');
  }

  #giveUp(detail: string): void {
    if (this.#isOver) return;
    this.#isOver = true;
    this.#failRead?.(new Problem('timeout', "The request's body did not come in time."));
    for (const copy of this.#copies) copy.giveUp('timeout', detail);
  }

  #read(request: IncomingMessage): Promise<Original> {
    const share = this.#share;
    return new Promise((resolve, reject) => {
      const pile = new Pile();
      const refuse = (problem: Problem): void => {
        request.off('data', onData).off('end', onEnd);
        share.giveBack();
        pile.clear();
        reject(problem);
      };
      const onData = (chunk: Buffer): void => {
        if (pile.bytes + chunk.length > MAX_FANOUT_BODY_BYTES) refuse(tooLarge());
        else if (share.take(chunk.length)) pile.push(chunk);
        else refuse(new Problem('overloaded', NO_ROOM));
      };
      const onEnd = (): void => {
        this.#failRead = undefined;
        const trailers = requestTrailers(request.rawTrailers);
        resolve({ head: this.#head, body: pile.whole(), trailers, roomBytes: MAX_ANSWER_BYTES, share });
        pile.clear();
      };
      if (Number(request.headers['content-length']) > MAX_FANOUT_BODY_BYTES) return refuse(tooLarge());
      this.#failRead = refuse;
      meetExpectation(request, this.#response);
      request.on('data', onData).on('end', onEnd);
    });
  }

  /** One by one, it stops at the quorum. In parallel, it hears everyone out. */
  async #spread(original: Original): Promise<CopyResult[]> {
    const { members, isSerial, quorum } = this.#plan;
    const copies = (this.#copies = members.map((member) => new Copy(member, original)));
    const enough = isSerial ? (quorum ?? Infinity) : Infinity;
    let [sent, answers] = [0, 0];
    const sendInTurn = async (): Promise<void> => {
      for (let copy; answers < enough && (copy = copies[sent]);) {
        sent++;
        copy.send(this.#routes);
        if (isAnswer(await copy.result)) answers++;
      }
    };
    await Promise.all(
      Array.from({ length: isSerial ? 1 : Math.min(MAX_PARALLEL, copies.length) }, sendInTurn),
    );
    return Promise.all(copies.slice(0, sent).map((copy) => copy.result));
  }
}

function tooLarge(): Problem {
  return new Problem('too_large', `The body of a fan-out is over ${MAX_FANOUT_BODY_BYTES} bytes.`);
}

function isAnswer(result: CopyResult): boolean {
  return 'status' in result && result.status < 500;
}
