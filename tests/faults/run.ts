import { setTimeout as pause } from 'node:timers/promises';
import { Dice } from './dice.ts';
import type { Fault } from './faults.ts';
import { History } from './history.ts';
import { Site } from './site.ts';
import { Workload } from './workload.ts';

/** Two federated deployments under a workload, for one test. */
export class Run {
  readonly history = new History();
  readonly sites: readonly Site[];
  private readonly workload: Workload;
  private readonly dice: Dice;

  /** @param replicas Of each worker, on each server. */
  constructor(seed: string, pauseMs: number, replicas: readonly [number, number]) {
    this.sites = replicas.map((count, at) => new Site(`server ${at + 1}`, count, this.history));
    this.dice = new Dice(`${seed} victims`);
    this.workload = new Workload(this.sites, this.history, seed, pauseMs);
    beforeAll(async () => {
      for (const site of this.sites) await site.start();
      await this.workload.start();
    }, 300_000);
    afterAll(async () => {
      await this.workload.stop();
      for (const site of this.sites) await site.stop();
    });
  }

  /** Gives the milliseconds from the faults' end until every stream has again reached all its listeners. */
  async round(faults: readonly Fault[], lengthMs: number): Promise<number> {
    const names = faults.map(({ name }) => name).join(' and ');
    const heals = await Promise.all(faults.map(async ({ strike }, at) => strike(this.sites[at]!.cluster, this.dice)));
    try {
      const duringFault =
        faults.every(({ sparesChat }) => sparesChat) && this.workload.progress(`chat during ${names}`);
      await Promise.all([pause(lengthMs), duringFault]);
    } finally {
      await Promise.all(heals.map((heal) => heal()));
    }
    const healed = performance.now();
    await this.workload.progress(`chat after ${names}`);
    return performance.now() - healed;
  }

  /** Lets all that is on its way arrive, and gives what is then wrong. */
  async verdict(): Promise<string[]> {
    return [...(await this.workload.verdict()), ...this.sites.flatMap(({ cluster }) => cluster.faults)];
  }
}
