import { join } from 'node:path';
import { IMPLICIT_PROVIDER, type Settings } from '@ganglion/platform';
import { recordWorker } from './leftovers.ts';
import { checkPublicEndpoint, urlOf } from './endpoints.ts';
import type { Supervisor } from './supervisor.ts';
import { launchWorker } from './worker-process.ts';

interface Layout {
  /** A private folder for the workers' sockets. */
  folder: string;
  singleProcess: boolean;
}

/** Starts every worker, the one on the public port last. Returns the server's URL. */
export async function startWorkers(settings: Settings, supervisor: Supervisor, layout: Layout): Promise<string> {
  const { folder, singleProcess } = layout;

  async function keep(app: string, replica: number, overrides: Partial<Settings>): Promise<void> {
    const id = `${app}-${replica}`;
    const operationsSocket = join(folder, `${id}.ops.sock`);
    const own = { ...settings, ...overrides, metrics: { ...settings.metrics, unix_socket_path: operationsSocket } };
    await supervisor.keep('workers', {
      name: app,
      replica,
      operationsSocket,
      launch: (signal) => launchWorker({ app, settings: own, signal, onSpawn: (pid) => recordWorker(folder, id, pid) }),
    });
  }

  function keepReplicas(app: string, count: number): Promise<string[]> {
    const upstreams = Array.from({ length: count }, async (_, index) => {
      const socket = join(folder, `${app}-${index + 1}.sock`);
      await keep(app, index + 1, { unix_socket_path: socket });
      return `unix:${socket}`;
    });
    return Promise.all(upstreams);
  }

  async function keepPublic(app: string, overrides: Partial<Settings>): Promise<string> {
    // Port 0 is settled here, so that a restart comes back on the same one.
    const endpoint = await checkPublicEndpoint(settings);
    await keep(app, 1, { ...overrides, port: endpoint.port });
    return urlOf(endpoint);
  }

  if (singleProcess) return keepPublic('single-process', {});
  const ifFederating = (count: number): number => (settings.allow_federation ? count : 0);
  const [client_api, sync, media, federation_receiver] = await Promise.all([
    keepReplicas('client-api', settings.workers.client_api),
    keepReplicas('sync', settings.workers.sync),
    keepReplicas('media', settings.workers.media),
    keepReplicas('federation-receiver', ifFederating(settings.workers.federation_receiver)),
    keepReplicas('federation-sender', ifFederating(settings.workers.federation_sender)),
    keepReplicas('state-resolver', ifFederating(settings.workers.state_resolver)),
    keepReplicas('background', settings.workers.background),
  ]);
  const noSecrets = {
    database_url: undefined,
    database_password: undefined,
    redis_url: undefined,
    redis_password: undefined,
    redis_sentinel_password: undefined,
    registration_token: undefined,
    registration_shared_secret: undefined,
    emergency_password: undefined,
    signing_key: undefined,
    turn_secret: undefined,
    turn_password: undefined,
    proxy: { by_domain: [], global: {} },
    storage_provider: {},
    media_storage_providers: [IMPLICIT_PROVIDER],
    store_media_on_providers: [],
  };
  return keepPublic('gateway', {
    gateway: { client_api, sync, media, federation_receiver },
    ...noSecrets,
    allow_registration: false,
  });
}
