import { createServer } from 'node:http';
import {
  ClientAddresses,
  closeGracefully,
  Config,
  limitConnections,
  listen,
  listenWithTls,
  publicEndpoint,
  SERVER_OPTIONS,
  StartupError,
  workerFor,
  type RoutedWorker,
  type Runtime,
  type Service,
  type Settings,
} from '@ganglion/platform';
import { Forwarder } from './forwarder.ts';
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
  const clientApi = await openTier(runtime, 'client-api', 'client_api');
  // client-api answers that it does not recognise the requests of a worker that is not there.
  const ifNamed = async (worker: RoutedWorker, setting: keyof Settings['gateway']): Promise<Tier> =>
    runtime.settings.gateway[setting].length > 0 ? openTier(runtime, worker, setting) : clientApi;
  const tiers: Record<RoutedWorker, Tier> = {
    'client-api': clientApi,
    'federation-receiver': await ifNamed('federation-receiver', 'federation_receiver'),
    media: await ifNamed('media', 'media'),
    sync: await openTier(runtime, 'sync', 'sync'),
  };
  const forwarder = new Forwarder(runtime, new ClientAddresses(new Config(runtime.settings)));
  const server = createServer(
    SERVER_OPTIONS,
    (request, response) => void forwarder.forward(request, response, tiers[workerFor(request.url ?? '/')]),
  );
  limitConnections(server, runtime.settings);
  const secure = await listenWithTls(server, runtime);
  await listen(server, publicEndpoint(runtime.settings));
  return {
    isReady: () => Object.values(tiers).every((tier) => tier.size > 0),
    async stop(): Promise<void> {
      const cutOff = setInterval(() => {
        // Workers that are draining answer their own polls, and would not accept a repeated one.
        if (!tiers.sync.isBackingOff) forwarder.endLongPolls();
      }, LONG_POLL_GRACE_MS);
      await Promise.all([closeGracefully(server), secure && closeGracefully(secure)]);
      clearInterval(cutOff);
      for (const tier of Object.values(tiers)) tier.stop();
    },
  };
}
