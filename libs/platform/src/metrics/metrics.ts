import { Counter, Gauge, Histogram, Registry } from 'prom-client';

const PREFIX = 'ganglion_';

export const SECONDS_BUCKETS = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60];

interface Options {
  name: string;
  help: string;
  labelNames: string[];
  registers: Registry[];
}

/** For each metric's name, the functions that bring its series up to date at a scrape. */
type Readers<Metric> = Map<string, ((metric: Metric) => void)[]>;

function readAtScrape<Metric>(
  Kind: new (options: Options & { collect(this: Metric): void }) => Metric,
  known: Readers<Metric>,
  options: Options,
  reader: (metric: Metric) => void,
): void {
  const readers = known.get(options.name) ?? [];
  if (readers.push(reader) > 1) return;
  known.set(options.name, readers);
  new Kind({
    ...options,
    collect(): void {
      for (const read of readers) read(this);
    },
  });
}

/** One process's metrics. Names get the `ganglion_` prefix, and label values must come from a bounded set. */
export class Metrics {
  readonly registry = new Registry();
  private readonly gauges: Readers<Gauge> = new Map();
  private readonly tallies: Readers<Counter> = new Map();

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
    readAtScrape(Counter, this.tallies, this.optionsFor(name, help, Object.keys(labels)), (counter) => {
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
    const options = this.optionsFor(name, help, Object.keys(labels));
    readAtScrape(Gauge, this.gauges, options, (gauge) => gauge.set(labels, read()));
  }

  /** Every bounded queue in memory reports its depth here. */
  queue(queue: string, depth: () => number): void {
    this.gauge('queue_depth', 'Items waiting in a queue in memory.', depth, { queue });
  }

  private optionsFor(name: string, help: string, labelNames: string[]): Options {
    return { name: PREFIX + name, help, labelNames, registers: [this.registry] };
  }
}
