import { WORKER_NAMES, workerFor } from '@ganglion/platform';
import { admits, podOwners, settingsOf, SIGNING_KEY } from './effects.ts';
import { CHART, componentOf, containerOf, type Manifests, podOf, selects } from './manifests.ts';
import { schemaFaults } from './schemas.ts';
import { helm, render } from './tools.ts';
import { VALUE_SETS } from './value-sets.ts';

const rendered = Object.fromEntries(Object.entries(VALUE_SETS).map(([name, values]) => [name, render(values)]));
const { defaults, production, minimal, delegated } = rendered as Record<
  'defaults' | 'production' | 'minimal' | 'delegated',
  Manifests
>;
const UNROUTED = ['background', 'federation-sender', 'state-resolver'];
const STORING = ['background', 'media'];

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
      expect(['name', 'configMap', 'projected', 'emptyDir', 'persistentVolumeClaim']).toEqual(
        expect.arrayContaining(kinds),
      );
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

  it('leaves the replica count to the autoscaler, where Helm cannot read the cluster', () => {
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
  const deployment = defaults.of('Deployment', 'sync');
  const route = rendered['gateway-api']!.of('HTTPRoute', 'routes');
  expect(schemaFaults({ ...deployment, spec: { ...deployment.spec, replica: 1 } })).toHaveLength(2);
  expect(schemaFaults({ ...route, spec: { ...route.spec, rules: 'all' } })).toHaveLength(1);
});

it('gives every worker a budget, a policy, a spread and a drain, unless they are turned off', () => {
  const workers = defaults.workers.map(componentOf).sort();
  expect(defaults.components('PodDisruptionBudget')).toEqual(workers);
  expect(defaults.components('NetworkPolicy')).toEqual([...workers, 'postgres', 'redis'].sort());
  for (const deployment of defaults.workers) {
    expect(deployment.spec.strategy.rollingUpdate.maxUnavailable).toBe(0);
    const isDrained = !UNROUTED.includes(componentOf(deployment));
    expect(podOf(deployment).spec.terminationGracePeriodSeconds).toBe(isDrained ? 40 : 25);
    if (!STORING.includes(componentOf(deployment)))
      expect(podOf(deployment).spec.topologySpreadConstraints).toMatchObject([{ maxSkew: 1 }, { maxSkew: 1 }]);
    expect(containerOf(deployment).lifecycle).toEqual(isDrained ? { preStop: { sleep: { seconds: 15 } } } : undefined);
  }
  expect(minimal.text).not.toMatch(/PodDisruptionBudget|NetworkPolicy|Autoscaler|topologySpread|preStop/);
});

it('scales sync by CPU, and by open long polls when asked', () => {
  const targets = (chart: Manifests) => chart.of('HorizontalPodAutoscaler', 'sync').spec.metrics;
  expect(targets(defaults)).toMatchObject([{ resource: { name: 'cpu', target: { averageUtilization: 70 } } }]);
  expect(targets(production)[1].pods).toMatchObject({
    metric: { name: 'ganglion_sync_open_long_polls' },
    target: { averageValue: '5000' },
  });
  expect(production.components('HorizontalPodAutoscaler')).toEqual(['client-api', 'sync']);
});

it('lets through only the traffic that is needed', () => {
  const stranger = { namespace: 'other' };
  expect(admits(defaults, stranger, 'gateway', 8008)).toBe(true);
  expect(admits(defaults, { component: 'gateway' }, 'sync', 8008)).toBe(true);
  expect(admits(defaults, { component: 'sync' }, 'postgres', 5432)).toBe(true);
  expect(admits(defaults, { component: 'client-api' }, 'redis', 6379)).toBe(true);
  expect(admits(defaults, stranger, 'sync', 9008)).toBe(true);
  expect(admits(production, { namespace: 'ingress' }, 'sync', 8008)).toBe(true);
  expect(admits(production, { component: 'test' }, 'sync', 8008)).toBe(true);

  expect(admits(defaults, stranger, 'sync', 8008)).toBe(false);
  expect(admits(production, stranger, 'sync', 8008)).toBe(false);
  expect(admits(defaults, stranger, 'postgres', 5432)).toBe(false);
  expect(admits(defaults, { component: 'gateway' }, 'postgres', 5432)).toBe(false);
});

it.each([
  [{}, '512Mi', '256Mi'],
  [{ workerDefaults: { resources: { requests: { memory: '300Mi' } } } }, '300Mi', '300Mi'],
  [{ workers: { sync: { resources: { requests: { memory: '1Gi' } } } } }, '1Gi', '256Mi'],
  [{ workerDefaults: { resources: { requests: { memory: null } } } }, undefined, undefined],
])('with %j, requests %s of memory for sync and %s for client-api', (values, ...expected) => {
  const chart = render({ ...VALUE_SETS['defaults'], ...values });
  const requestOf = (worker: string) => containerOf(chart.of('Deployment', worker)).resources.requests.memory;
  expect(['sync', 'client-api'].map(requestOf)).toEqual(expected);
});

describe('federation', () => {
  const pathsOf = (rule: any): string[] => rule.http.paths.map(({ path }: any) => path);

  it('has three workers, of which only the receiver takes requests', () => {
    expect(defaults.workers.map(componentOf).sort()).toEqual(WORKER_NAMES.toSorted());
    expect(admits(production, { namespace: 'ingress' }, 'federation-receiver', 8008)).toBe(true);
    for (const worker of UNROUTED) {
      expect(defaults.of('Service', worker).spec.ports).toMatchObject([{ name: 'metrics' }]);
      expect(admits(defaults, { component: 'gateway' }, worker, 8008)).toBe(false);
      expect(admits(defaults, { component: worker }, 'postgres', 5432)).toBe(true);
    }
  });

  it('leaves no trace but its setting when it is off', () => {
    expect(minimal.text).not.toMatch(/federation[-_](receiver|sender)|state-resolver/);
    expect(settingsOf(minimal, 'client-api').allow_federation).toBe(false);
    expect(settingsOf(defaults, 'client-api').allow_federation).toBe(true);
  });

  it('is on under the values of a chart that had no key for it, as `--reuse-values` gives them', () => {
    const networkPolicy = { limitEgress: null, extraEgress: null };
    const workers = { media: null, background: null };
    const absent = { federation: null, delegation: null, media: null, networkPolicy, workers };
    const withoutPasswords = ({ objects }: Manifests) => objects.filter(({ kind }) => kind !== 'Secret');
    expect(withoutPasswords(render(absent))).toEqual(withoutPasswords(defaults));
  });

  it('takes the signing key from a Secret, and keeps it from the gateway', () => {
    expect(settingsOf(delegated, 'federation-sender')).toMatchObject({
      signing_key: SIGNING_KEY,
      old_verify_keys: [{ key_id: 'ed25519:old', expired_ts: 1_700_000_000_000 }],
    });
    expect(settingsOf(delegated, 'gateway').signing_key).toBeUndefined();
  });

  it("is delegated to another host, while the server name's serves only the documents that say so", () => {
    expect(settingsOf(delegated, 'client-api').well_known).toMatchObject({
      server: 'matrix.example.org:443',
      client: 'https://matrix.example.org',
      support_page: 'https://example.org/help',
    });
    const { rules, tls } = delegated.of('Ingress', 'routes').spec;
    expect(rules.map(({ host }: any) => host)).toEqual(['matrix.example.org', 'example.org']);
    expect(tls[0].hosts).toEqual(['matrix.example.org', 'example.org']);
    expect(pathsOf(rules[0])).toContain('/_matrix/federation');
    expect(pathsOf(rules[1])).toEqual(['/.well-known/matrix']);

    const backend = `ganglion-${workerFor('/.well-known/matrix/server')}`;
    expect(rules[1].http.paths[0].backend.service.name).toBe(backend);
    expect(delegated.of('HTTPRoute', 'routes').spec.hostnames).toEqual(['matrix.example.org']);
    expect(delegated.of('HTTPRoute', 'well-known').spec).toMatchObject({
      hostnames: ['example.org'],
      rules: [{ matches: [{ path: { value: '/.well-known/matrix' } }], backendRefs: [{ name: backend }] }],
    });
  });

  it("leaves the server name's host alone when asked to", () => {
    const chart = render({
      ...VALUE_SETS.delegated,
      delegation: { host: 'matrix.example.org', routeWellKnown: false },
    });
    expect(chart.of('Ingress', 'routes').spec.rules).toMatchObject([{ host: 'matrix.example.org' }]);
    expect(chart.components('HTTPRoute')).toEqual(['routes']);
  });

  it('may reach public addresses where egress is limited, from the workers that call other servers', () => {
    const reaching = (chart: Manifests, cidr: string) =>
      chart
        .all('NetworkPolicy')
        .filter(({ spec }) =>
          spec.egress?.some(({ to }: any) => to?.some(({ ipBlock }: any) => ipBlock?.cidr === cidr)),
        )
        .map(componentOf)
        .sort();
    const callers = ['backup', 'client-api', 'federation-receiver', 'media', ...UNROUTED].sort();
    expect(reaching(delegated, '0.0.0.0/0')).toEqual(callers);
    expect(reaching(delegated, '10.1.0.0/24')).toEqual([...callers, 'sync']);
    const closed = { ...VALUE_SETS.delegated, federation: { enabled: false } };
    expect(reaching(render(closed), '0.0.0.0/0')).toEqual([...STORING, 'backup'].sort());
    // For push gateways.
    expect(reaching(render({ ...closed, media: {}, backup: {} }), '0.0.0.0/0')).toEqual(['background']);
    expect(defaults.of('NetworkPolicy', 'federation-sender').spec.policyTypes).toEqual(['Ingress']);
  });
});

describe('media', () => {
  const placementOf = (chart: Manifests) =>
    STORING.map((worker) => {
      const { spec } = chart.of('Deployment', worker);
      const { volumes, affinity, topologySpreadConstraints: spread } = spec.template.spec;
      const claim = volumes.find((volume: any) => volume.persistentVolumeClaim)?.persistentVolumeClaim.claimName;
      const [term] = affinity?.podAffinity.requiredDuringSchedulingIgnoredDuringExecution ?? [];
      const beside = term && chart.workers.filter((other) => selects(term.labelSelector, podOf(other).metadata.labels));
      return { replicas: spec.replicas, claim, beside: beside?.map(componentOf), isSpread: spread !== undefined };
    });

  it('is on one node with a volume that cannot be shared, whatever every other worker gets', () => {
    const scaled = render({ workerDefaults: { replicas: 3, autoscaling: { enabled: true } } });
    const placement = { replicas: 1, claim: 'ganglion-media', beside: STORING, isSpread: false };
    for (const chart of [defaults, scaled]) expect(placementOf(chart)).toEqual([placement, placement]);
    expect(defaults.named('PersistentVolumeClaim', 'ganglion-media').spec.accessModes).toEqual(['ReadWriteOnce']);
  });

  it('has replicas on a bucket, whose key only its two workers get', () => {
    expect(placementOf(production)).toEqual(Array(2).fill({ replicas: 2, isSpread: true }));
    expect(production.all('PersistentVolumeClaim')).toEqual([]);
    for (const worker of STORING) {
      expect(settingsOf(production, worker)).toMatchObject({
        media_storage_providers: ['s3'],
        storage_provider: { s3: { s3: { bucket: 'chat-media', key: 's3.id', secret: 's3.secret' } } },
        media: { temp_path: expect.any(String) },
      });
    }
    expect(settingsOf(production, 'sync').storage_provider).toEqual({});
  });

  it('reads a shared volume and writes to the bucket, when it has both', () => {
    expect(placementOf(delegated)).toEqual(Array(2).fill({ replicas: 2, claim: 'shared', isSpread: true }));
    expect(settingsOf(delegated, 'media')).toMatchObject({
      media_storage_providers: ['s3', 'media'],
      store_media_on_providers: ['s3'],
    });
  });

  it('refuses several replicas on a volume that cannot be shared, and a key in the values', () => {
    const workers = { media: { replicas: 2 }, background: { autoscaling: { enabled: true } } };
    expect(() => render({ workers })).toThrow(/background: several replicas.*media: several replicas/s);
    expect(() => render({ media: { s3: { bucket: 'b', secret: 'x' } } })).toThrow('media.s3.secret is a secret');
    expect(() => render({ media: { volume: { enabled: false } } })).toThrow('media needs s3 or a volume');
  });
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
    return podOwners(defaults)
      .filter((owner) => specOf(defaults, owner) !== specOf(chart, owner))
      .map(componentOf)
      .sort();
  };
  expect(rolled({})).toEqual([]);
  expect(rolled({ workers: { sync: { config: { log: 'debug' } } } })).toEqual(['sync']);
  expect(rolled({ config: { log: 'debug' } })).toEqual(defaults.workers.map(componentOf).sort());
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

  it('delegation for a server name that other servers never look up', () => {
    expect(() => render({ serverName: 'example.org:8448', delegation: { host: 'a.example.org' } })).toThrow(
      'no effect',
    );
  });

  it('values that do not fit together, and names every fault at once', () => {
    const values = {
      serverName: '',
      config: { registration_token: 'hunter2', metrics: { port: 1 }, allow_federation: false },
      postgres: { urlSecret: { name: 'a', key: 'b' } },
      networkPolicy: { limitEgress: true },
      secretConfig: { log: { name: 'a', key: 'b' } },
      redis: { sentinels: ['a:1'] },
      httpRoute: { enabled: true },
      workers: { synk: {}, sync: { autoscaling: { minReplicas: 11, targetCPUUtilization: 0 } } },
    };
    const faults = [
      'serverName is required',
      'config.registration_token is a secret',
      'config.metrics.port is set by the chart',
      'config.allow_federation: use federation.enabled',
      'networkPolicy.extraEgress must let',
      'secretConfig.log is not one of',
      'redis.sentinels needs redis.urlSecret',
      'httpRoute.parentRefs must name a Gateway',
      'workers.synk is not one of',
      'minReplicas is above maxReplicas',
      'workers.sync.autoscaling has no target',
    ];
    expect(() => render(values)).toThrow(new RegExp(faults.map((fault) => `(?=.*${fault})`).join(''), 's'));
  });
});

it('mounts the registration files of bridges in every worker but the gateway', () => {
  for (const deployment of production.workers) {
    const sources = podOf(deployment).spec.volumes.flatMap((volume: any) => volume.projected?.sources ?? []);
    expect(sources).toContainEqual({
      secret: { name: 'bridges', items: [{ key: 'irc.yaml', path: 'appservice-irc.yaml' }] },
    });
    expect(settingsOf(production, componentOf(deployment)).appservice_registrations).toEqual([
      '/etc/ganglion/secrets/appservice-irc.yaml',
    ]);
  }
});

it("backs up with background's settings and folders, and restores while no worker runs", () => {
  const [job, background] = [delegated.of('CronJob', 'backup'), delegated.of('Deployment', 'background')];
  expect(containerOf(job).command).toEqual(['ganglion', 'backup', '/backups', '--keep', '3']);
  expect(containerOf(job).env).toEqual(containerOf(background).env);
  const claim = { claimName: delegated.of('PersistentVolumeClaim', 'backup').metadata.name };
  expect(podOf(job).spec.volumes).toEqual([
    ...podOf(background).spec.volumes,
    { name: 'backups', persistentVolumeClaim: claim },
  ]);
  expect(admits(delegated, { component: 'backup' }, 'postgres', 5432)).toBe(true);
  expect(containerOf(production.of('CronJob', 'backup')).command).toContain('--no-media');
  expect(defaults.all('CronJob')).toEqual([]);

  const restoring = render({ backup: { enabled: true, restore: 'a b.tar' } });
  const restore = restoring.of('Job', 'backup');
  expect([restoring.workers, restoring.all('HorizontalPodAutoscaler'), schemaFaults(restore)]).toEqual([[], [], []]);
  expect(restoring.all('CronJob').filter(({ spec }) => !spec.suspend)).toEqual([]);
  expect(containerOf(restore).command).toEqual(['ganglion', 'restore', '/backups/a b.tar', '--wait', '300']);
  expect(podOf(restore).spec.affinity).toBeUndefined();
});

describe('an import from Synapse', () => {
  const source = { configSecret: 'synapse-config', existingClaim: 'synapse-data' };

  it.each([
    ['check', ['--check']],
    ['pre-copy', ['--pre-copy']],
    ['final', []],
  ])('runs in the mode %s while no worker does', (mode, flags) => {
    const chart = render({ import: { ...source, mode }, backup: { enabled: true } });
    const job = chart.of('Job', 'import');
    expect([chart.workers, chart.all('HorizontalPodAutoscaler'), chart.objects.flatMap(schemaFaults)]).toEqual([
      [],
      [],
      [],
    ]);
    expect(chart.all('CronJob').filter(({ spec }) => !spec.suspend)).toEqual([]);
    expect(job.metadata.name).toMatch(new RegExp(`-import-${mode}-1$`));
    expect(containerOf(job).command).toEqual([
      ...['ganglion', 'import', 'synapse', '/etc/synapse/homeserver.yaml', '--print-values', '--wait', '300'],
      ...flags,
    ]);
    expect(admits(chart, { component: 'import' }, 'postgres', 5432)).toBe(true);
  });

  it("names MAS's config files, and takes the secrets of its passwords", () => {
    const chart = render({
      import: { ...source, mode: 'final', masConfigFiles: ['mas.yaml', 'secrets.yaml'] },
      secretConfig: { 'mas_password_scheme.1.secret': { name: 'from-synapse', key: 'pepper' } },
    });
    expect(containerOf(chart.of('Job', 'import')).command.join(' ')).toContain(
      'homeserver.yaml --mas-config /etc/synapse/mas.yaml --mas-config /etc/synapse/secrets.yaml',
    );
  });

  it("has background's settings and folders, and can change nothing of Synapse's", () => {
    const chart = render({ import: { ...source, mode: 'final', nodeSelector: { node: 'a' } } });
    const [job, background] = [chart.of('Job', 'import'), defaults.of('Deployment', 'background')];
    expect(containerOf(job).env).toEqual(containerOf(background).env);
    expect(containerOf(job).securityContext).toEqual(containerOf(background).securityContext);
    expect(containerOf(job).volumeMounts.slice(-2)).toEqual([
      { name: 'synapse-config', mountPath: '/etc/synapse', readOnly: true },
      { name: 'synapse-data', mountPath: '/data', readOnly: true },
    ]);
    const { volumes, securityContext, affinity, nodeSelector } = podOf(job).spec;
    expect(volumes).toEqual(expect.arrayContaining(podOf(background).spec.volumes));
    expect(volumes.at(-1).persistentVolumeClaim).toEqual({ claimName: 'synapse-data', readOnly: true });
    expect(securityContext).toEqual({ ...podOf(background).spec.securityContext, supplementalGroups: [991] });
    expect([affinity, nodeSelector]).toEqual([undefined, { node: 'a' }]);
  });

  it('is refused without its Secret, or together with a restore', () => {
    expect(() => render({ import: { mode: 'check' }, backup: { restore: 'a.tar' } })).toThrow(
      /import.configSecret must name[^]*set only one/,
    );
  });
});

it("mounts a new backups' claim at once, on the node where the backups will run", () => {
  const chart = render({ backup: { enabled: true } });
  const [binding, backup] = [podOf(chart.of('Job', 'archives')).spec, podOf(chart.of('CronJob', 'backup')).spec];
  expect(binding).toMatchObject({ volumes: [backup.volumes.at(-1)], affinity: backup.affinity });
  const withNewImage = render({ backup: { enabled: true }, image: { tag: 'next' } });
  expect(withNewImage.of('Job', 'archives').metadata.name).not.toBe(chart.of('Job', 'archives').metadata.name);
  expect(production.all('Job')).toEqual([]);
});

it("takes an identity provider's secret from a Secret", () => {
  const staff = { brand: 'Keycloak', client_id: 'ganglion', issuer_url: 'https://sso.example.org' };
  const secretConfig = { 'identity_provider.staff.client_secret': { name: 'keycloak', key: 'secret' } };
  const chart = render({ config: { identity_provider: { staff } }, secretConfig });
  expect(settingsOf(chart, 'client-api').identity_provider).toMatchObject({
    staff: { client_secret: 'keycloak.secret' },
  });
  expect(JSON.stringify(settingsOf(chart, 'gateway'))).not.toContain('keycloak.secret');
});
