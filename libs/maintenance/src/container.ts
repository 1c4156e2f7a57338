import { StartupError, WORKER_NAMES, type WorkerName } from '@ganglion/platform';

const BEHIND_GATEWAY = WORKER_NAMES.filter((name) => name !== 'gateway');

/**
 * What the chart and Compose give to some workers' containers only. The others fall back on defaults, such as an empty
 * media folder, which say nothing about the server.
 */
const RESOURCES = {
  stores: { lack: 'is not given PostgreSQL and Redis', workers: BEHIND_GATEWAY, tryIn: 'background' },
  storage: { lack: 'is not given the media storage', workers: ['media', 'background'], tryIn: 'background' },
  // The gateway lacks the settings that the answers are compared with, and a network policy may stop it and sync.
  internet: {
    lack: 'is not set up to reach the internet',
    workers: BEHIND_GATEWAY.filter((name) => name !== 'sync'),
    tryIn: 'background',
  },
  certificate: { lack: 'serves no HTTPS', workers: ['gateway'], tryIn: 'gateway' },
} satisfies Record<string, { lack: string; workers: readonly WorkerName[]; tryIn: WorkerName }>;

export type Resource = keyof typeof RESOURCES;

/** Says where to go instead, if this worker's container lacks the resource. Without a worker, nothing is lacking. */
export function lackOf(resource: Resource, worker: WorkerName | undefined): string | undefined {
  const { lack, workers, tryIn } = RESOURCES[resource];
  if (worker === undefined || workers.some((each) => each === worker)) return undefined;
  return `A ${worker} container ${lack}. Run this in a ${tryIn} container.`;
}

export function requireResource(resource: Resource, worker: WorkerName | undefined): void {
  const lack = lackOf(resource, worker);
  if (lack !== undefined) throw new StartupError(lack);
}
