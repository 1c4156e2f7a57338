import { workerFor } from '@ganglion/platform';
import type { ManifestCluster } from './cluster/cluster.ts';
import { componentOf, type Manifests } from './manifests.ts';
import { render } from './tools.ts';
import { VALUE_SETS } from './value-sets.ts';

/** Kubernetes' rule: of the prefixes that match whole segments, the longest. */
function route(chart: Manifests, rules: [prefix: string, service: string][], path: string): string {
  const matching = rules.filter(([prefix]) => `${path}/`.startsWith(prefix.replace(/\/?$/, '/')));
  const [, service] = matching.sort(([a], [b]) => b.length - a.length)[0]!;
  return componentOf(chart.named('Service', service));
}

export function routingSuite(cluster: ManifestCluster): void {
  const withIngress = render({ ingress: { enabled: true } });
  const withRoute = render(VALUE_SETS['gateway-api']);

  /** Every path that a running worker says it serves, with its parameters filled in. */
  const served: { path: string; worker: string }[] = [];

  beforeAll(async () => {
    for (const worker of cluster.manifests.workers.map(componentOf).filter((name) => name !== 'gateway')) {
      const { process } = cluster.podOf(worker);
      const line = await cluster.until('its routes', () => /^.*"Serving these routes".*$/m.exec(process.output)?.[0]);
      const paths: string[] = JSON.parse(line).routes.map((route: string) =>
        route.split(' ')[1]!.replace(/:\w+\??|\*/g, 'x'),
      );
      for (const path of new Set(paths.flatMap((path) => [path, path.replace('/client/v3/', '/client/r0/')]))) {
        served.push({ path, worker });
      }
    }
  });

  const ingressRules = withIngress.of('Ingress', 'routes').spec.rules[0].http.paths;
  const routeRules = withRoute.of('HTTPRoute', 'routes').spec.rules;

  it.each<[string, (path: string) => string]>([
    ['the gateway', workerFor],
    [
      'the Ingress',
      (path) =>
        route(
          withIngress,
          ingressRules.map((rule: any) => [rule.path, rule.backend.service.name]),
          path,
        ),
    ],
    [
      'the HTTPRoute',
      (path) =>
        route(
          withRoute,
          routeRules.flatMap((rule: any) =>
            rule.matches.map((match: any) => [match.path.value, rule.backendRefs[0].name]),
          ),
          path,
        ),
    ],
  ])('%s sends every route of every app to that app', (_, router) => {
    expect(served).toContainEqual({ path: '/_matrix/client/r0/sync', worker: 'sync' });
    expect(served).toContainEqual({ path: '/_matrix/client/v3/createRoom', worker: 'client-api' });
    expect(served).toContainEqual({ path: '/_matrix/federation/v1/query/profile', worker: 'federation-receiver' });
    expect(served.filter(({ path, worker }) => router(path) !== worker)).toEqual([]);
  });

  it('uses plain prefixes, under the host of the server name', () => {
    expect(new Set(ingressRules.map((rule: any) => rule.pathType))).toEqual(new Set(['Prefix']));
    expect(new Set(routeRules.flatMap((rule: any) => rule.matches.map((match: any) => match.path.type)))).toEqual(
      new Set(['PathPrefix']),
    );
    expect(withRoute.of('HTTPRoute', 'routes').spec.hostnames).toEqual(['example.org']);
  });

  it('has a `helm test` that passes once its requests get through', async () => {
    const helmTest = (chart: Manifests) => cluster.schedule(chart.of('Pod', 'test')).process.ended();
    expect(await helmTest(withIngress)).toBe(0);
    cluster.withdraw(cluster.podOf('gateway'));
    expect(await helmTest(cluster.manifests)).toBe(1);
    await cluster.admit(cluster.podOf('gateway'));
    expect(await helmTest(cluster.manifests)).toBe(0);
  });
}
