import { createServer } from 'node:http';
import {
  ClientAddresses,
  closeGracefully,
  Config,
  KEEP_ALIVE_MS,
  listen,
  listenWithTls,
  publicEndpoint,
  REQUEST_TIMEOUT_MS,
  StartupError,
  workerFor,
  type RoutedWorker,
  type Runtime,
  type Service,
} from '@ganglion/platform';
import { Forwarder } from './forwarder.ts';
import { Tier } from './tier.ts';

async function openTier(runtime: Runtime, worker: RoutedWorker, setting: 'client_api' | 'sync'): Promise<Tier> {
  const addresses = runtime.settings.gateway[setting];
  if (addresses.length === 0) throw new StartupError(`gateway.${setting} is not set. List where ${worker} listens.`);
  const tier = new Tier(worker, addresses);
  await tier.start();
  runtime.metrics.gauge('gateway_replicas', 'Replicas that the gateway knows of.', () => tier.size, { tier: worker });
  return tier;
}

/** One port in front of the workers. It touches neither Postgres nor Redis, and reads no body. */
export async function startGateway(runtime: Runtime): Promise<Service> {
  const tiers: Record<RoutedWorker, Tier> = {
    'client-api': await openTier(runtime, 'client-api', 'client_api'),
    sync: await openTier(runtime, 'sync', 'sync'),
  };
  const forwarder = new Forwarder(runtime, new ClientAddresses(new Config(runtime.settings)));
  const server = createServer(
    { keepAliveTimeout: KEEP_ALIVE_MS, requestTimeout: REQUEST_TIMEOUT_MS, noDelay: true },
    (request, response) => void forwarder.forward(request, response, tiers[workerFor(request.url ?? '/')]),
  );
  const secure = await listenWithTls(server, runtime);
  await listen(server, publicEndpoint(runtime.settings));
  return {
    isReady: () => Object.values(tiers).every((tier) => tier.size > 0),
    async stop(): Promise<void> {
      await Promise.all([closeGracefully(server), secure && closeGracefully(secure)]);
      for (const tier of Object.values(tiers)) tier.stop();
    },
  };
}
