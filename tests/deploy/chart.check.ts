import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { loadConfig, type Settings } from '@ganglion/platform';
import { CHART, componentOf, containerOf, type Manifests, podOf, selects } from './manifests.ts';
import { schemaFaults } from './schemas.ts';
import { helm, render } from './tools.ts';
import { VALUE_SETS } from './value-sets.ts';

const folder = mkdtempSync(join(tmpdir(), 'ganglion-chart-'));
afterAll(() => rmSync(folder, { recursive: true }));

const rendered = Object.fromEntries(Object.entries(VALUE_SETS).map(([name, values]) => [name, render(values)]));
const { trial, production, minimal } = rendered as Record<'trial' | 'production' | 'minimal', Manifests>;

const podOwners = (chart: Manifests) => chart.all('Deployment', 'StatefulSet', 'Pod');

/** What a worker makes of its config file and variables, when each Secret's key holds what its name suggests. */
function settingsOf(chart: Manifests, worker: string): Settings {
  const root = mkdtempSync(join(folder, 'pod-'));
  const { spec } = podOf(chart.of('Deployment', worker));
  for (const name of ['config', 'secrets']) mkdirSync(join(root, name));
  writeFileSync(join(root, 'config/ganglion.toml'), chart.of('ConfigMap', worker).data['ganglion.toml']);
  for (const { secret } of spec.volumes.flatMap((volume: any) => volume.projected?.sources ?? [])) {
    const [{ key, path }] = secret.items;
    const scheme = { database_url_file: 'postgres://', redis_url_file: 'redis://' }[path as string] ?? '';
    writeFileSync(join(root, 'secrets', path), `${scheme}${secret.name}.${key}`);
  }
  const env = spec.containers[0].env.map(({ name, value }: any) => [name, value.replace('/etc/ganglion', root)]);
  const { settings, warnings } = loadConfig({ env: Object.fromEntries(env) });
  expect(warnings).toEqual([]);
  return settings;
}

/** Whether the NetworkPolicies let a pod of this release, or one in another namespace, reach a component's port. */
function admits(
  chart: Manifests,
  from: { component: string } | { namespace: string },
  to: string,
  port: number,
): boolean {
  const labelsOf = (component: string) =>
    podOf(podOwners(chart).find((o) => componentOf(o) === component)).metadata.labels;
  const isPeer = ({ podSelector, namespaceSelector }: any) =>
    'component' in from
      ? podSelector !== undefined && selects(podSelector, labelsOf(from.component))
      : namespaceSelector !== undefined &&
        selects(namespaceSelector, { 'kubernetes.io/metadata.name': from.namespace });
  const policies = chart.all('NetworkPolicy').filter(({ spec }) => selects(spec.podSelector, labelsOf(to)));
  const allows = (rule: any) => rule.ports.some((open: any) => open.port === port) && (rule.from?.some(isPeer) ?? true);
  return policies.length === 0 || policies.some(({ spec }) => spec.ingress.some(allows));
}

describe.each(Object.entries(rendered))('with the %s values', (name, chart) => {
  it('passes helm lint', () => {
    const output = helm(['lint', '--strict', CHART], { serverName: 'example.org', ...VALUE_SETS[name] });
    expect(output).toContain('0 chart(s) failed');
  });

  it("is valid by Kubernetes' schemas", () => {
    expect(chart.objects.flatMap(schemaFaults)).toEqual([]);
  });

  it('meets the restricted profile, with a read-only root and with resources', () => {
    for (const { spec } of podOwners(chart).map(podOf)) {
      expect(spec).toMatchObject({
        automountServiceAccountToken: false,
        securityContext: { runAsNonRoot: true, seccompProfile: { type: 'RuntimeDefault' } },
        containers: [
          {
            securityContext: {
              allowPrivilegeEscalation: false,
              readOnlyRootFilesystem: true,
              capabilities: { drop: ['ALL'] },
            },
            resources: { requests: { cpu: expect.any(String) }, limits: { memory: expect.any(String) } },
          },
        ],
      });
      expect(spec.securityContext.runAsUser).toBeGreaterThan(0);
      const kinds = (spec.volumes ?? []).flatMap(Object.keys);
      expect(['name', 'configMap', 'projected', 'emptyDir']).toEqual(expect.arrayContaining(kinds));
    }
  });

  it('has selectors that each pick the pods of their own component alone', () => {
    for (const object of chart.all('Service', 'Deployment', 'StatefulSet', 'PodDisruptionBudget', 'NetworkPolicy')) {
      const selector = object.spec.selector ?? object.spec.podSelector;
      const picked = podOwners(chart).filter((owner) => selects(selector, podOf(owner).metadata.labels));
      expect(picked.map(componentOf)).toEqual([componentOf(object)]);
    }
  });

  it('gives each worker settings that it accepts, and the gateway no secret', () => {
    for (const worker of chart.workers.map(componentOf)) {
      const { database_url, redis_url, address } = settingsOf(chart, worker);
      expect([address, database_url && redis_url]).toEqual([
        '0.0.0.0',
        worker === 'gateway' ? undefined : expect.any(String),
      ]);
    }
  });

  it('leaves the replica count to the autoscaler, where there is one', () => {
    const uncounted = chart.workers
      .filter(({ spec }) => spec.replicas === undefined)
      .map(({ metadata }) => metadata.name);
    expect(chart.all('HorizontalPodAutoscaler').map(({ spec }) => spec.scaleTargetRef.name)).toEqual(uncounted);
  });

  it('has no sticky sessions, and no metrics on a port that may be public', () => {
    expect(chart.text).not.toMatch(/sessionAffinity|sessionPersistence/);
    const withMetrics = chart
      .all('Service')
      .filter(({ spec }) => spec.ports.some(({ name }: any) => name === 'metrics'));
    expect(withMetrics.map(({ spec }) => spec.clusterIP)).toEqual(chart.workers.map(() => 'None'));
  });
});

it('finds fault with an object that the schemas do not allow', () => {
  const deployment = trial.of('Deployment', 'sync');
  const route = rendered['gateway-api']!.of('HTTPRoute', 'routes');
  expect(schemaFaults({ ...deployment, spec: { ...deployment.spec, replica: 1 } })).toHaveLength(2);
  expect(schemaFaults({ ...route, spec: { ...route.spec, rules: 'all' } })).toHaveLength(1);
});

it('gives every worker a budget, a policy, a spread and a drain, unless they are turned off', () => {
  const workers = trial.workers.map(componentOf).sort();
  expect(trial.components('PodDisruptionBudget')).toEqual(workers);
  expect(trial.components('NetworkPolicy')).toEqual([...workers, 'postgres', 'redis'].sort());
  for (const deployment of trial.workers) {
    expect(deployment.spec.strategy.rollingUpdate.maxUnavailable).toBe(0);
    expect(podOf(deployment).spec).toMatchObject({
      terminationGracePeriodSeconds: 30,
      topologySpreadConstraints: [{ maxSkew: 1 }, { maxSkew: 1 }],
      containers: [{ lifecycle: { preStop: { sleep: { seconds: 5 } } } }],
    });
  }
  expect(minimal.text).not.toMatch(/PodDisruptionBudget|NetworkPolicy|Autoscaler|topologySpread|preStop/);
});

it('scales sync by CPU, and by open long polls when asked', () => {
  const targets = (chart: Manifests) => chart.of('HorizontalPodAutoscaler', 'sync').spec.metrics;
  expect(targets(trial)).toMatchObject([{ resource: { name: 'cpu', target: { averageUtilization: 70 } } }]);
  expect(targets(production)[1].pods).toMatchObject({
    metric: { name: 'ganglion_sync_open_long_polls' },
    target: { averageValue: '5000' },
  });
  expect(production.components('HorizontalPodAutoscaler')).toEqual(['client-api', 'sync']);
});

it('lets through only the traffic that is needed', () => {
  const stranger = { namespace: 'other' };
  expect(admits(trial, stranger, 'gateway', 8008)).toBe(true);
  expect(admits(trial, { component: 'gateway' }, 'sync', 8008)).toBe(true);
  expect(admits(trial, { component: 'sync' }, 'postgres', 5432)).toBe(true);
  expect(admits(trial, { component: 'client-api' }, 'redis', 6379)).toBe(true);
  expect(admits(trial, stranger, 'sync', 9008)).toBe(true);
  expect(admits(production, { namespace: 'ingress' }, 'sync', 8008)).toBe(true);
  expect(admits(production, { component: 'test' }, 'sync', 8008)).toBe(true);

  expect(admits(trial, stranger, 'sync', 8008)).toBe(false);
  expect(admits(production, stranger, 'sync', 8008)).toBe(false);
  expect(admits(trial, stranger, 'postgres', 5432)).toBe(false);
  expect(admits(trial, { component: 'gateway' }, 'postgres', 5432)).toBe(false);
});

it('takes external stores and secret settings from existing Secrets, and runs no store of its own', () => {
  expect(podOwners(production).map(componentOf)).not.toEqual(
    expect.arrayContaining([expect.stringMatching(/postgres|redis|gateway/)]),
  );
  expect(production.all('Secret')).toEqual([]);
  expect(settingsOf(production, 'sync')).toMatchObject({
    database_url: 'postgres://postgres-app.uri',
    database_tls_ca: expect.stringMatching(/secrets\/database_tls_ca$/),
    redis_url: 'redis://redis.url',
    redis_tls_ca: expect.stringMatching(/secrets\/redis_tls_ca$/),
    redis_sentinels: ['sentinel-0.redis:26379', 'sentinel-1.redis:26379'],
    redis_sentinel_password: 'redis.sentinel-password',
    registration_token: 'ganglion.token',
    max_request_size: 52428800,
    rate_limit: { enabled: false },
    database_pool_size: 4,
  });
  expect(settingsOf(production, 'client-api').database_pool_size).toBe(8);
});

it('keeps text in a setting as text', () => {
  const data_dir = 'a "b" \\ {{ .Values }} $(X) ünï\n[x]\nport = 1.0\n---\n';
  expect(settingsOf(render({ config: { data_dir } }), 'sync')).toMatchObject({ data_dir, port: 8008 });
});

it('rolls the pods whose config changes, and no others', () => {
  const rolled = (values: object) => {
    const chart = render(values);
    const specOf = (manifests: Manifests, owner: any) =>
      JSON.stringify(podOf(manifests.of(owner.kind, componentOf(owner))));
    return podOwners(trial)
      .filter((owner) => specOf(trial, owner) !== specOf(chart, owner))
      .map(componentOf)
      .sort();
  };
  expect(rolled({})).toEqual([]);
  expect(rolled({ workers: { sync: { config: { log: 'debug' } } } })).toEqual(['sync']);
  expect(rolled({ config: { log: 'debug' } })).toEqual(trial.workers.map(componentOf).sort());
});

it('has names that Kubernetes takes, under the longest release name', () => {
  const names = render(VALUE_SETS.production, `a.${'b'.repeat(51)}`).objects.map(({ metadata }) => metadata.name);
  expect(names.filter((name) => !/^[a-z][a-z0-9-]{0,61}[a-z0-9]$/.test(name))).toEqual([]);
});

it('runs the version of the image that it was made for', () => {
  const images = new Set(production.workers.map((deployment) => containerOf(deployment).image));
  const version = production.workers[0].metadata.labels['app.kubernetes.io/version'];
  expect([...images]).toEqual([`registry.example.org/ganglion:${version}`]);
});

describe('refuses', () => {
  it.each<[object, string]>([
    [{ serverName: 'https://example.org' }, 'serverName'],
    [{ replicas: 3 }, 'replicas'],
    [{ workers: { sync: { replica: 3 } } }, 'replica'],
    [{ postgres: { urlSecret: { name: 'postgres' } } }, 'key'],
    [{ redis: { sentinels: ['sentinel'] } }, 'sentinels'],
  ])('%j by its schema', (values, culprit) => {
    expect(() => render(values)).toThrow(new RegExp(`specifications of the schema.*${culprit}`, 's'));
  });

  it('values that do not fit together, and names every fault at once', () => {
    const values = {
      serverName: '',
      config: { registration_token: 'hunter2', metrics: { port: 1 } },
      secretConfig: { log: { name: 'a', key: 'b' } },
      redis: { sentinels: ['a:1'] },
      httpRoute: { enabled: true },
      workers: { synk: {}, sync: { autoscaling: { minReplicas: 11, targetCPUUtilization: 0 } } },
    };
    for (const fault of [
      'serverName is required',
      'config.registration_token is a secret',
      'config.metrics.port is set by the chart',
      'secretConfig.log is not one of',
      'redis.sentinels needs redis.urlSecret',
      'httpRoute.parentRefs must name a Gateway',
      'workers.synk is not one of',
      'minReplicas is above maxReplicas',
      'workers.sync.autoscaling has no target',
    ]) {
      expect(() => render(values)).toThrow(fault);
    }
  });
});
