import { Problem } from '../../../sidecar/errors/problem.ts';
import type { Grant } from '../../../sidecar/services/locks/core/protocol.ts';
import type { Answer, Host, Surroundings } from './host.ts';
import type { Referee } from './referee.ts';

export interface Stage extends Surroundings {
  /** Any member that runs. */
  pickHost(): Host;
  isOver(): boolean;
  log(line: string): void;
  fail(message: string): never;
}

/** Takes one lock again and again, through any member. It renews, follows, releases, or just walks away. */
export class Client {
  grants = 0;
  isDone = false;
  readonly #stage: Stage;
  readonly #key: string;
  readonly #referee: Referee;

  constructor(stage: Stage, key: string, referee: Referee) {
    this.#stage = stage;
    this.#key = key;
    this.#referee = referee;
    this.#rest();
  }

  #rest(): void {
    const { clock, dice } = this.#stage;
    this.isDone = this.#stage.isOver();
    if (!this.isDone) clock.after(dice.scale(10, 4000), () => this.#acquire());
  }

  #acquire(): void {
    const { dice } = this.#stage;
    const floor = this.#referee.topFence;
    const terms = { shared: dice.chance(0.35), ttlMs: Math.round(dice.scale(300, 6000)) };
    const waitMs = dice.chance(0.3) ? 0 : dice.scale(500, 30_000);
    const timeoutMs = dice.chance(0.1) ? dice.scale(1, 1000) : waitMs + 10_000;
    this.#stage.pickHost().call(
      this.#key,
      (id, nowMs) => ({ type: 'acquire', id, ...terms, waitUntilMs: nowMs + waitMs }),
      timeoutMs,
      (answer) => {
        this.#log('acquire', answer);
        if (answer instanceof Problem) return this.#rest();
        this.grants++;
        this.#referee.onGranted(answer, floor);
        if (dice.chance(0.3)) this.#follow(answer);
        this.#hold(answer, terms.ttlMs);
      },
    );
  }

  #hold(grant: Grant, ttlMs: number): void {
    const { clock, dice } = this.#stage;
    if (dice.chance(0.15)) return this.#rest();
    // Now and then the client itself is paused past the TTL.
    clock.after(ttlMs * dice.between(0, dice.chance(0.1) ? 2 : 0.5), () => {
      if (dice.chance(0.6)) return this.#release(grant);
      const asked = dice.chance(0.3) ? Math.round(dice.scale(100, 6000)) : undefined;
      this.#use('renew', grant, asked, (answer) => {
        if (!(answer instanceof Problem)) this.#referee.onRenewed(answer);
        else if (answer.code === 'lock_lost') {
          this.#referee.onCalledLost(grant);
          return this.#tryStale(grant);
        }
        this.#hold(grant, ttlMs);
      });
    });
  }

  #release(grant: Grant): void {
    this.#referee.onLetGo(grant);
    this.#use('release', grant, undefined, (answer) =>
      answer instanceof Problem || this.#stage.dice.chance(0.7) ? this.#rest() : this.#tryStale(grant),
    );
  }

  #tryStale(grant: Grant): void {
    this.#use(this.#stage.dice.pick(['renew', 'release']), grant, undefined, (answer) => {
      if (!(answer instanceof Problem)) this.#stage.fail(`the stale token of grant ${grant.fence} worked`);
      this.#rest();
    });
  }

  #follow(grant: Grant): void {
    this.#stage.pickHost().call(
      this.#key,
      (id) => ({ type: 'follow', id, token: grant.token }),
      10_000,
      (answer) =>
        answer instanceof Problem && answer.code === 'lock_lost' && this.#referee.onCalledLost(grant),
      (notice) => notice.type === 'lost' && notice.reason === 'removed' && this.#referee.onCalledLost(grant),
    );
  }

  #use(
    type: 'renew' | 'release',
    { token }: Grant,
    ttlMs: number | undefined,
    then: (answer: Answer) => void,
  ): void {
    this.#stage.pickHost().call(
      this.#key,
      (id) => ({ type, id, token, ttlMs }),
      10_000,
      (answer) => {
        this.#log(`${type} ${token}`, answer);
        then(answer);
      },
    );
  }

  #log(what: string, answer: Answer): void {
    const said =
      answer instanceof Problem ? answer.code : `${answer.token} until ${answer.validUntilMs.toFixed(0)}`;
    this.#stage.log(`${this.#key}: ${what}: ${said}`);
  }
}
