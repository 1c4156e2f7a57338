import { existsSync, mkdirSync, rmSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { quantile } from '../chat.ts';
import { OwnServer } from '../own-server.ts';
import { startSynapse } from '../synapse.ts';
import { at } from '../user.ts';
import { climb, LIMIT_MS, type Capacity } from './ladder.ts';
import { Population } from './population.ts';
import { reportCapacities, reportSeeded, reportStep } from './report.ts';
import { seed } from './seed.ts';
import { measureStep, type Deployment } from './step.ts';

export interface CommunityOptions {
  readonly url?: string;
  readonly synapse?: boolean;
  readonly registrationToken?: string;
  readonly devices?: number;
  readonly keep?: string;
  readonly seconds?: number | undefined;
}

async function capacityOf(
  deployment: Deployment,
  options: CommunityOptions,
  faults: string[],
  keptFile?: string,
): Promise<Capacity> {
  let population = keptFile !== undefined && existsSync(keptFile) ? Population.load(keptFile) : new Population();

  async function p99At(size: number): Promise<number> {
    if (population.devices.length > size + 1) {
      if (keptFile !== undefined) throw new Error(`${keptFile} has ${population.devices.length} devices already`);
      population = new Population();
    }
    const began = performance.now();
    // If the seeding is interrupted, the file would tell of less than the server holds.
    if (keptFile !== undefined && population.devices.length < size) rmSync(keptFile, { force: true });
    await seed(population, size, deployment.target, options.registrationToken);
    if (keptFile !== undefined) population.save(keptFile);
    reportSeeded(deployment.name, population.plan, (performance.now() - began) / 1000);

    const step = await measureStep(deployment, population, options.seconds);
    if (keptFile !== undefined) population.save(keptFile);
    reportStep(deployment, step);
    faults.push(...step.faults.map((fault) => `${deployment.name}, ${size} devices: ${fault}`));
    if (step.times.length === 0 && step.unanswered === 0) throw new Error('No message was due: give it more --seconds');
    return step.unanswered > 0 || step.faults.length > 0 ? Infinity : quantile(step.times, 0.99);
  }

  const { devices } = options;
  if (devices === undefined) return climb(p99At);
  return (await p99At(devices)) < LIMIT_MS ? { held: devices, failed: Infinity } : { held: 0, failed: devices };
}

/** How many connected devices each server holds. */
export async function community(options: CommunityOptions): Promise<void> {
  const { url, keep } = options;
  if (keep !== undefined && options.devices === undefined) throw new Error('--keep needs --devices');
  if (keep !== undefined) mkdirSync(keep, { recursive: true });
  const capacities = new Map<string, Capacity>();
  const faults: string[] = [];
  async function measure(deployment: Deployment, folder?: string): Promise<void> {
    const keptFile = folder === undefined ? undefined : join(folder, 'clients.json');
    capacities.set(deployment.name, await capacityOf(deployment, options, faults, keptFile));
  }

  if (url === undefined) {
    await using own = await OwnServer.start({ syncs: 2, keptDir: keep && resolve(keep, 'data') });
    await measure({ name: 'Ganglion', target: own.target, own, replace: () => own.replace('sync') }, keep);
  } else {
    await measure({ name: url, target: at(url), replace: 'Not done: the benchmark did not start this server' }, keep);
  }
  for (const hasWorkers of options.synapse ? [false, true] : []) {
    // It is there only for its PostgreSQL and Redis.
    await using host = await OwnServer.start({ singleProcess: true });
    await using target = await startSynapse(host.dataDir, hasWorkers);
    await measure(
      hasWorkers
        ? { name: 'Synapse, workers', target, replace: () => target.replaceSync() }
        : { name: 'Synapse, one process', target, replace: 'Spared: it has no sync worker' },
    );
  }
  reportCapacities(capacities);
  if (faults.length > 0) throw new Error(faults.join('\n'));
  console.log('Every message and to-device message was delivered once, and in order.');
}
