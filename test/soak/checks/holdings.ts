import type { Report } from './findings.ts';

/** No two apps hold one partition at once. An app holds what it has acquired and not dropped, while its lease runs. */
export class Holdings {
  readonly #apps = new Map<string, { held: Uint8Array; validUntilMs: number }>();
  readonly #partitions: number;
  readonly #report: Report;

  constructor(partitions: number, report: Report) {
    this.#partitions = partitions;
    this.#report = report;
  }

  take(app: string, partitions: number[], nowMs: number) {
    const { held, validUntilMs } = this.#of(app);
    for (const partition of partitions) held[partition] = 1;
    if (nowMs < validUntilMs) this.#check(app, nowMs);
  }

  drop(app: string, partitions: number[]) {
    const { held } = this.#of(app);
    for (const partition of partitions) held[partition] = 0;
  }

  renew(app: string, validUntilMs: number, nowMs: number) {
    const own = this.#of(app);
    const resumes = own.validUntilMs <= nowMs && nowMs < validUntilMs;
    own.validUntilMs = validUntilMs;
    if (resumes) this.#check(app, nowMs);
  }

  forget(app: string) {
    this.#apps.delete(app);
  }

  /** How many apps hold anything, and how many partitions they hold. */
  count(nowMs: number) {
    const counts = this.#leased(nowMs).map(([, { held }]) => held.reduce((sum, bit) => sum + bit, 0));
    return { apps: counts.filter(Boolean).length, partitions: counts.reduce((a, b) => a + b, 0) };
  }

  #check(app: string, nowMs: number) {
    const own = this.#of(app).held;
    for (const [other, { held }] of this.#leased(nowMs)) {
      const shared = other === app ? -1 : held.findIndex((bit, partition) => bit & own[partition]);
      if (shared >= 0) this.#report(`${app} and ${other} both hold partition ${shared}`);
    }
  }

  #leased(nowMs: number) {
    return [...this.#apps].filter(([, { validUntilMs }]) => nowMs < validUntilMs);
  }

  #of(app: string) {
    if (!this.#apps.has(app))
      this.#apps.set(app, { held: new Uint8Array(this.#partitions), validUntilMs: 0 });
    return this.#apps.get(app)!;
  }
}
