import { History } from '../faults/history.ts';
import { Workload } from '../faults/workload.ts';
import type { Ingress } from './ingress.ts';
import type { Release } from './release.ts';

/** Between two messages of a stream. It leaves two cores enough for the cluster. */
const PAUSE_MS = 400;
const PATIENCE_MS = 30_000;
const MAX_ROUNDS = 20;

/** The fault tests' workload, with a note of every request that had to be repeated. */
export class Load {
  readonly history = new History();
  readonly workload: Workload;
  private readonly failures: string[] = [];

  /** @param servers Two, which may be the same. */
  constructor(
    servers: readonly Release[],
    private readonly ingress?: Ingress,
  ) {
    const onFailure = (what: string) => this.failures.push(`${new Date().toISOString()} ${what.slice(0, 300)}`);
    const sites = servers.map((cluster) => ({ cluster, listeners: [] }));
    this.workload = new Workload(sites, this.history, 'cluster', PAUSE_MS, { patienceMs: PATIENCE_MS, onFailure });
  }

  /** Makes a change that must fail no request. */
  async planned<T>(change: () => Promise<T>): Promise<T> {
    const [own, proxied] = [this.failures.length, (await this.ingress?.failures())?.length];
    const result = await change();
    await this.workload.progress('chat after the change');
    const failures = [this.failures.slice(own), (await this.ingress?.failures())?.slice(proxied) ?? []];
    expect(failures.flatMap((each) => each.slice(0, 10))).toEqual([]);
    return result;
  }

  /** Causes a fault, after which the chat must go on. Gives the number of requests that failed. */
  async fault(strike: () => Promise<unknown>): Promise<number> {
    const before = this.failures.length;
    await strike();
    // Requests that still fail must not count against the next change.
    for (let round = 0, seen = -1; round < MAX_ROUNDS && seen !== this.failures.length; round++) {
      seen = this.failures.length;
      await this.workload.progress('chat after the fault');
    }
    return this.failures.length - before;
  }

  /** Ends the load, and requires that nothing was lost, repeated or reordered. */
  async finish(): Promise<void> {
    expect(await this.workload.verdict()).toEqual([]);
    await this.workload.stop();
    console.log(`${this.history.messages} messages arrived in order.`);
  }
}
