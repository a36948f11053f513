/** One member's part in the replicated store. docs/store.md says how it works. */
import type { Member } from '../../membership/core/member.ts';
import { Absences } from './absences.ts';
import { askEveryone, type Replies } from './ask-everyone.ts';
import { CatchUp } from './catch-up.ts';
import { Context, type StoreOptions } from './context.ts';
import { Coordinator } from './coordinator.ts';
import { Filling } from './filling.ts';
import { answerGather } from './gather.ts';
import { Handover } from './handover.ts';
import { Hints } from './hints.ts';
import type { Id } from './id.ts';
import { inputsOf, type Inputs } from './layout.ts';
import { Lineage } from './lineage.ts';
import { again, type Failed, type Operation, type Outcome } from './operation.ts';
import type { Answer, Kind, MemberUsage, Reply, Request } from './protocol.ts';
import { QuorumRead } from './quorum-read.ts';
import { answerRead, answerWrite } from './replica.ts';
import { answerScan, scan, type ScanOptions, type ScanPage } from './scan.ts';
import { Shelf } from './shelf.ts';
import { answerCheck, answerPull, answerSurvey } from './source.ts';
import { Submission, type SubmissionOptions } from './submission.ts';
import { Sweeper } from './sweeper.ts';

const TICK_MS = 500;
export const MAX_REST_MS = 10;
const REMIND_TICKS = 4;
const CHECK_TICKS = 20;
const MEMO_TICKS = 120;
/** A member that has stood still for this long may have been taken for dead, and passed by. */
const PAUSE_MS = 3 * TICK_MS;

type Handlers = { [Of in Kind]: (from: string, request: Request<Of>, answer: Answer<Of>) => void };

export class Replication {
  readonly context: Context;
  readonly shelf: Shelf;
  readonly filling: Filling;
  readonly lineage: Lineage;
  readonly hints: Hints;
  readonly handover: Handover;
  readonly catchUp: CatchUp;
  readonly #sweeper: Sweeper;
  readonly #absences: Absences;
  readonly #handlers: Handlers;
  #inputs: Inputs | undefined;
  #incarnation: number | undefined;
  #awakeAtMs: number;
  #hasFilled = false;
  #ticks = 0;

  constructor(options: StoreOptions) {
    const context = new Context(options, (from, kind, request, answer) =>
      this.receive(from, kind, request, answer),
    );
    this.context = context;
    this.shelf = new Shelf(context);
    this.filling = new Filling(context);
    this.lineage = new Lineage(context);
    this.hints = new Hints(context);
    this.handover = new Handover(this);
    this.catchUp = new CatchUp(this);
    this.#sweeper = new Sweeper(context, this.shelf, (partition) => this.handover.isUnwanted(partition));
    this.#absences = new Absences(context);
    this.#handlers = this.#makeHandlers();
    this.#awakeAtMs = options.surroundings.nowMs();
    this.shelf.onDamaged = (partition) => this.#doubt(partition);
    this.shelf.mayForget = () => this.isLevel;
    this.lineage.onChange = () => this.remember();
    this.catchUp.onComplete = () => this.#onComplete();
    options.surroundings.after(TICK_MS, () => this.#tick());
  }

  /** It has caught up with every member that it knows of. */
  get isLevel(): boolean {
    return this.catchUp.isComplete && !this.context.isLayoutStale;
  }

  get usage(): MemberUsage {
    const { entries, tombstones, bytes, evictableBytes } = this.shelf.inventory;
    const { budgetBytes, engine } = this.context;
    const partitions = {
      fillingPartitions: this.filling.unfilled,
      lostPartitions: this.lineage.lostPartitions,
    };
    return {
      entries,
      tombstones,
      bytes,
      evictableBytes,
      budgetBytes,
      isDurable: engine.isDurable,
      ...partitions,
    };
  }

  /** To be called at once whenever `members` changes. `self` may be missing from them, if its name is taken. */
  follow(self: Member, members: readonly Member[]): void {
    // It may have refuted its own death, in which case others have had its partitions meanwhile.
    if (self.incarnation !== this.#incarnation) this.#doubt();
    this.#incarnation = self.incarnation;
    this.#inputs = inputsOf(members);
    this.context.isJoining = this.context.layout.overlooks(this.#inputs);
    if (!this.context.isLayoutStale) this.#build();
  }

  receive<Of extends Kind>(from: string, kind: Of, request: Request<Of>, answer: Answer<Of>): void {
    this.#noticePause();
    const refusal = 'layout' in request ? this.context.disagreement(request.layout as number) : undefined;
    if (refusal) answer(refusal);
    else this.#handlers[kind](from, request, answer);
  }

  /** Operations on one key are applied in order. The batch is not atomic. */
  submit(
    operations: readonly Operation[],
    options: SubmissionOptions,
    done: (outcomes: Outcome[]) => void,
  ): void {
    new Submission(this.context, operations, options).run(done);
  }

  /** From any quorum of filled replicas, or else through the first. */
  get(id: Id, options: SubmissionOptions, done: (outcome: Outcome) => void): void {
    const { surroundings } = this.context;
    const dueMs = surroundings.nowMs() + options.timeoutMs;
    new QuorumRead(this.context, id, options.readQuorum).run(options.timeoutMs, (outcome) => {
      if (outcome) return done(outcome);
      const rest = { ...options, timeoutMs: dueMs - surroundings.nowMs() };
      this.submit([{ op: 'get', id }], rest, ([last = again('There was no answer.')]) => done(last));
    });
  }

  scan(options: ScanOptions, done: (page: ScanPage | Failed) => void): void {
    scan(this.context, options, done);
  }

  surveyUsage(request: Request<'usage'>, timeoutMs: number, done: (replies: Replies<'usage'>) => void): void {
    askEveryone(this.context, 'usage', request, timeoutMs, done);
  }

  /** Leaves with the engine what a later process must know. */
  remember(): void {
    const { engine, surroundings } = this.context;
    const isHandedOver = this.handover.state === 'safe';
    engine.remember({ ...this.lineage.memo, aliveAtMs: Math.floor(surroundings.wallMs()), isHandedOver });
  }

  #makeHandlers(): Handlers {
    const { context, shelf } = this;
    const coordinator = new Coordinator(this);
    return {
      execute: (_from, request, answer) => coordinator.execute(request, answer),
      write: (from, request, answer) => answerWrite(this, from, request, answer),
      read: (_from, request, answer) => answer(answerRead(this, request)),
      gather: (_from, request, answer) => answer(answerGather(shelf, request)),
      check: (from, request, answer) => answer(answerCheck(this, from, request)),
      survey: (from, request, answer) => answer(answerSurvey(this, from, request)),
      pull: (_from, request, answer) => answer(answerPull(this, request)),
      scan: (_from, request, answer) => answer(answerScan(context, shelf, request)),
      usage: (_from, request, answer) => answer(this.#answerUsage(request)),
      confirm: (from, request, answer) => {
        this.handover.onConfirm(from, request);
        answer({});
      },
      nudge: (from, _request, answer) => {
        this.catchUp.onNudge(from);
        answer({});
      },
    };
  }

  #answerUsage({ prefix, after, limit }: Request<'usage'>): Reply<'usage'> {
    const spaces = [...this.shelf.inventory.spaces]
      .filter(([space]) => space > after && space.startsWith(prefix))
      .sort(([a], [b]) => (a < b ? -1 : 1))
      .slice(0, limit)
      .map(([space, usage]) => ({ space, ...usage }));
    return { ...this.usage, sinceMs: this.lineage.sinceMs, spaces };
  }

  /** The old layout stays in force until the new one is whole. Changes that come meanwhile make one more. */
  #build(): void {
    const { context } = this;
    const previous = context.layout;
    this.context.isLayoutStale = this.#inputs?.checksum !== previous.inputs.checksum || !previous.isBuilt;
    if (!this.#inputs || !this.context.isLayoutStale) return;
    const steps = previous.next(this.#inputs, context.surroundings.defaultRing());
    // Requests wait for the first layout, and for one without a member that has gone. Otherwise they come first.
    const { members } = this.#inputs;
    const isGone = ({ instance }: Member): boolean => !members.some((member) => member.instance === instance);
    const isUrgent = !previous.isBuilt || context.isJoining || previous.inputs.holders.some(isGone);
    const step = (): void => {
      const startedAtMs = context.surroundings.nowMs();
      const { done, value } = steps.next();
      const restMs = isUrgent ? 0 : Math.min(MAX_REST_MS, 2 * (context.surroundings.nowMs() - startedAtMs));
      if (!done) return context.surroundings.after(restMs, step);
      // Alone, it would take every partition for its own, and most for lost.
      if (this.#inputs && value.overlooks(this.#inputs)) return this.#build();
      if (context.isJoining) this.filling.doubt();
      context.layout = value;
      context.isJoining = false;
      this.filling.onLayout(previous);
      this.handover.onLayout();
      this.#absences.onLayout(previous.inputs.members);
      this.catchUp.beginRound();
      this.remember();
      this.#build();
    };
    context.surroundings.after(0, step);
  }

  #onComplete(): void {
    const { layout, instance, surroundings } = this.context;
    this.remember();
    if (this.#hasFilled || !layout.isHolder(instance)) return;
    this.#hasFilled = true;
    surroundings.after(0, () => surroundings.announceFilled());
  }

  #doubt(partition?: number): void {
    this.filling.doubt(partition);
    this.catchUp.beginRound();
  }

  #noticePause(): void {
    const nowMs = this.context.surroundings.nowMs();
    const hasPaused = nowMs - this.#awakeAtMs > PAUSE_MS;
    this.#awakeAtMs = nowMs;
    if (hasPaused) this.#doubt();
  }

  #tick(): void {
    const ticks = ++this.#ticks;
    this.context.surroundings.after(TICK_MS, () => this.#tick());
    this.#noticePause();
    this.hints.deliver();
    this.handover.review();
    this.#sweeper.run();
    if (ticks % REMIND_TICKS === 0) this.handover.remind();
    if (ticks % CHECK_TICKS === 0) this.catchUp.checkOne();
    if (ticks % MEMO_TICKS !== 0) return;
    this.lineage.forgetOldLoss();
    this.remember();
  }
}
