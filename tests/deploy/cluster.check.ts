import { ManifestCluster } from './cluster/cluster.ts';
import { componentOf } from './manifests.ts';
import { prometheusSuite } from './prometheus.suite.ts';
import { routingSuite } from './routing.suite.ts';
import { render } from './tools.ts';

const enabled = { enabled: true };
const monitoring = { serviceMonitor: enabled, prometheusRule: enabled, dashboard: enabled };
// At this level, a worker logs its routes.
const cluster = new ManifestCluster(render({ monitoring, config: { log: 'debug', rate_limit: { enabled: false } } }));

beforeAll(async () => {
  await cluster.startNetwork();
  await Promise.all([cluster.startPostgres(), cluster.startRedis()]);
  await Promise.all(cluster.manifests.workers.map((deployment) => cluster.add(componentOf(deployment))));
});
afterAll(() => cluster.stop());

describe('routing', () => routingSuite(cluster));
describe('Prometheus', () => prometheusSuite(cluster));
