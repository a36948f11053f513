import { performance } from 'node:perf_hooks';
import { Counter, Gauge, Histogram, Registry } from 'prom-client';
import { VERSION } from '../config/version.ts';

export type { Counter, Histogram };

export interface MetricDescription {
  name: string;
  type: 'counter' | 'gauge' | 'histogram';
  help: string;
  labels: readonly string[];
}

/** A counter with one label, for the request path: counting is one look-up in a Map. */
export interface Tally {
  add(label: string, amount?: number): void;
}

type Report<Label extends string> = (value: number, labels?: Record<Label, string>) => void;

const SECONDS_BUCKETS = [0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60];

/** One process's metrics. Every name gets the prefix `ringside_`. */
export class Metrics {
  readonly #registry = new Registry();
  readonly descriptions: MetricDescription[] = [];
  readonly contentType: string = this.#registry.contentType;

  constructor() {
    this.gauge('process_resident_memory_bytes', 'Resident memory of this process.', [], (report) =>
      report(process.memoryUsage.rss()),
    );
    this.gauge('build_info', 'Always 1.', ['version'], (report) => report(1, { version: VERSION }));
    this.#total('process_cpu_seconds_total', 'User and system CPU time used.', () => {
      const { user, system } = process.cpuUsage();
      return (user + system) / 1e6;
    });
    this.#total(
      'process_event_loop_busy_seconds_total',
      'Time that the one thread was not idle. At a rate near 1, the process is saturated.',
      () => performance.eventLoopUtilization().active / 1000,
    );
  }

  counter<Label extends string = never>(name: string, help: string, labels: Label[] = []): Counter<Label> {
    return new Counter(this.#define('counter', name, help, labels));
  }

  /** `known` are the label's values that show from the start. The others must come from a fixed set too. */
  tally(name: string, help: string, label: string, known: readonly string[]): Tally {
    const counts = new Map(known.map((value) => [value, 0]));
    new Counter({
      ...this.#define('counter', name, help, [label]),
      collect(): void {
        this.reset();
        for (const [value, count] of counts) this.inc({ [label]: value }, count);
      },
    });
    return { add: (value, amount = 1) => void counts.set(value, (counts.get(value) ?? 0) + amount) };
  }

  /** A histogram of durations in seconds. */
  histogram<Label extends string = never>(
    name: string,
    help: string,
    labels: Label[] = [],
  ): Histogram<Label> {
    return new Histogram({ ...this.#define('histogram', name, help, labels), buckets: SECONDS_BUCKETS });
  }

  /** A gauge that is read at each scrape, so a series goes when its subject does. */
  gauge<Label extends string = never>(
    name: string,
    help: string,
    labels: Label[],
    read: (report: Report<Label>) => void,
  ): void {
    new Gauge({
      ...this.#define('gauge', name, help, labels),
      collect(): void {
        this.reset();
        read((value, values) => this.set(values ?? {}, value));
      },
    });
  }

  /** Prometheus's text format. */
  render(): Promise<string> {
    return this.#registry.metrics();
  }

  /** A counter that something else keeps. */
  #total(name: string, help: string, read: () => number): void {
    new Counter({
      ...this.#define('counter', name, help, []),
      collect(): void {
        this.reset();
        this.inc(read());
      },
    });
  }

  #define<Label extends string>(
    type: MetricDescription['type'],
    shortName: string,
    help: string,
    labels: Label[],
  ): { name: string; help: string; labelNames: Label[]; registers: Registry[] } {
    const name = `ringside_${shortName}`;
    this.descriptions.push({ name, type, help, labels });
    return { name, help, labelNames: labels, registers: [this.#registry] };
  }
}
