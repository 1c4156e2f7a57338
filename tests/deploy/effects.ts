import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { loadConfig, type Settings } from '@ganglion/platform';
import { componentOf, type Manifests, podOf, selects } from './manifests.ts';

const folder = mkdtempSync(join(tmpdir(), 'ganglion-chart-'));
afterAll(() => rmSync(folder, { recursive: true }));

export const SIGNING_KEY = `ed25519 a_test ${'A'.repeat(43)}`;

export const podOwners = (chart: Manifests) => chart.all('Deployment', 'StatefulSet', 'Pod', 'CronJob', 'Job');

/** What a worker makes of its config file and variables, when each Secret's key holds what its name suggests. */
export function settingsOf(chart: Manifests, worker: string): Settings {
  const root = mkdtempSync(join(folder, 'pod-'));
  const { spec } = podOf(chart.of('Deployment', worker));
  for (const name of ['config', 'secrets']) mkdirSync(join(root, name));
  writeFileSync(join(root, 'config/ganglion.toml'), chart.of('ConfigMap', worker).data['ganglion.toml']);
  for (const { secret } of spec.volumes.flatMap((volume: any) => volume.projected?.sources ?? [])) {
    const [{ key, path }] = secret.items;
    const scheme = { database_url_file: 'postgres://', redis_url_file: 'redis://' }[path as string] ?? '';
    writeFileSync(
      join(root, 'secrets', path),
      path === 'signing_key_file' ? SIGNING_KEY : `${scheme}${secret.name}.${key}`,
    );
  }
  const env = spec.containers[0].env.map(({ name, value }: any) => [name, value.replace('/etc/ganglion', root)]);
  const { settings, warnings } = loadConfig({ env: Object.fromEntries(env) });
  expect(warnings).toEqual([]);
  return settings;
}

/** Whether the NetworkPolicies let a pod of this release, or one in another namespace, reach a component's port. */
export function admits(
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
  return policies.length === 0 || policies.some(({ spec }) => spec.ingress?.some(allows));
}
