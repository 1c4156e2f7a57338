import { Counter, Gauge, Histogram, Registry } from 'prom-client';

const PREFIX = 'ganglion_';

export const SECONDS_BUCKETS = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60];

/** One process's metrics. Names get the `ganglion_` prefix, and label values must come from a bounded set. */
export class Metrics {
  readonly registry = new Registry();
  private readonly readers = new Map<string, ((gauge: Gauge) => void)[]>();
  private readonly tallies = new Map<string, ((counter: Counter) => void)[]>();

  constructor(worker: string) {
    this.registry.setDefaultLabels({ worker });
  }

  counter(name: string, help: string, labelNames: string[] = []): Counter {
    const existing = this.registry.getSingleMetric(PREFIX + name);
    if (existing instanceof Counter) return existing;
    return new Counter(this.optionsFor(name, help, labelNames));
  }

  /** For a hot path. Gives the function that adds one to a series, with no search for its labels. */
  tally(name: string, help: string, labels: Record<string, string>): () => void {
    let count = 0;
    const readers = this.tallies.get(name) ?? this.createTally(name, help, Object.keys(labels));
    readers.push((counter) => {
      counter.inc(labels, count);
      count = 0;
    });
    return () => void (count += 1);
  }

  histogram(name: string, help: string, labelNames: string[] = [], buckets: number[] = SECONDS_BUCKETS): Histogram {
    return new Histogram({ ...this.optionsFor(name, help, labelNames), buckets });
  }

  /** A series that is read at each scrape. Call it again with other label values to add series to one gauge. */
  gauge(name: string, help: string, read: () => number, labels: Record<string, string> = {}): void {
    const readers = this.readers.get(name) ?? this.createGauge(name, help, Object.keys(labels));
    readers.push((gauge) => gauge.set(labels, read()));
  }

  /** Every bounded queue in memory reports its depth here. */
  queue(queue: string, depth: () => number): void {
    this.gauge('queue_depth', 'Items waiting in a queue in memory.', depth, { queue });
  }

  private createTally(name: string, help: string, labelNames: string[]): ((counter: Counter) => void)[] {
    const readers: ((counter: Counter) => void)[] = [];
    this.tallies.set(name, readers);
    new Counter({
      ...this.optionsFor(name, help, labelNames),
      collect(): void {
        for (const read of readers) read(this);
      },
    });
    return readers;
  }

  private optionsFor(
    name: string,
    help: string,
    labelNames: string[],
  ): { name: string; help: string; labelNames: string[]; registers: Registry[] } {
    return { name: PREFIX + name, help, labelNames, registers: [this.registry] };
  }

  private createGauge(name: string, help: string, labelNames: string[]): ((gauge: Gauge) => void)[] {
    const readers: ((gauge: Gauge) => void)[] = [];
    this.readers.set(name, readers);
    new Gauge({
      ...this.optionsFor(name, help, labelNames),
      collect(): void {
        for (const read of readers) read(this);
      },
    });
    return readers;
  }
}
