import { createServer } from 'node:http';
import {
  ClientAddresses,
  closeGracefully,
  Config,
  limitConnections,
  listen,
  listenWithTls,
  MatrixError,
  publicEndpoint,
  requestIdOf,
  SERVER_OPTIONS,
  StartupError,
  workerFor,
  type RoutedWorker,
  type Runtime,
  type Service,
  type Settings,
} from '@ganglion/platform';
import { Forwarder, refuse } from './forwarder.ts';
import { Tier } from './tier.ts';

/** Sync workers that stop with the gateway have begun to answer their long polls by then. */
const LONG_POLL_GRACE_MS = 2000;

async function openTier(runtime: Runtime, worker: RoutedWorker, setting: keyof Settings['gateway']): Promise<Tier> {
  const addresses = runtime.settings.gateway[setting];
  if (addresses.length === 0) throw new StartupError(`gateway.${setting} is not set. List where ${worker} listens.`);
  const tier = new Tier(worker, addresses);
  await tier.start();
  runtime.metrics.gauge('gateway_replicas', 'Replicas that the gateway knows of.', () => tier.size, { tier: worker });
  return tier;
}

/** One port in front of the workers. It touches neither Postgres nor Redis, and reads no body. */
export async function startGateway(runtime: Runtime): Promise<Service> {
  const ifNamed = async (worker: RoutedWorker, setting: keyof Settings['gateway']): Promise<Tier | undefined> =>
    runtime.settings.gateway[setting].length > 0 ? openTier(runtime, worker, setting) : undefined;
  const tiers = {
    'client-api': await openTier(runtime, 'client-api', 'client_api'),
    'federation-receiver': await ifNamed('federation-receiver', 'federation_receiver'),
    media: await ifNamed('media', 'media'),
    sync: await openTier(runtime, 'sync', 'sync'),
  } satisfies Record<RoutedWorker, Tier | undefined>;
  const named = Object.values(tiers).filter((tier) => tier !== undefined);
  const forwarder = new Forwarder(runtime, new ClientAddresses(new Config(runtime.settings)));
  const server = createServer(SERVER_OPTIONS, (request, response) => {
    // Any worker answers a browser's preflight.
    const tier = tiers[workerFor(request.url ?? '/')] ?? (request.method === 'OPTIONS' && tiers['client-api']);
    if (tier) void forwarder.forward(request, response, tier);
    else refuse(response, requestIdOf(request), new MatrixError(404, 'M_UNRECOGNIZED', 'Unrecognized request'));
  });
  limitConnections(server, runtime.settings);
  const secure = await listenWithTls(server, runtime);
  await listen(server, publicEndpoint(runtime.settings));
  return {
    isReady: () => named.every((tier) => tier.size > 0),
    async stop(): Promise<void> {
      const cutOff = setInterval(() => {
        // Workers that are draining answer their own polls, and would not accept a repeated one.
        if (!tiers.sync.isBackingOff) forwarder.endLongPolls();
      }, LONG_POLL_GRACE_MS);
      await Promise.all([closeGracefully(server), secure && closeGracefully(secure)]);
      clearInterval(cutOff);
      for (const tier of named) tier.stop();
    },
  };
}
