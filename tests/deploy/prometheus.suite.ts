import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { WORKER_NAMES } from '@ganglion/platform';
import { dump } from 'js-yaml';
import { cleanUp, ROOT, start, temporaryFolder, WITHOUT_FEDERATION } from '../cli/command.ts';
import type { Client } from '../harness/client.ts';
import { until } from '../harness/until.ts';
import { chat, register } from './chat.ts';
import type { ManifestCluster } from './cluster/cluster.ts';
import { selects } from './manifests.ts';
import { ALERTS, alertQueries, dashboardQueries, metricsIn, runbookQueries } from './queries.ts';
import { loopbackAddresses } from './stores.ts';
import { type Daemon, debianDaemon, run, tool } from './tools.ts';

const folder = temporaryFolder();
const address = `${loopbackAddresses()()}:9090`;
const chartRules = join(folder, 'rules.yaml');

let prometheus: Daemon | undefined;
let user: Client;
const targets: string[] = [];

const promtool = (args: string[], input?: string) => run(join(tool('servers'), 'usr/bin/promtool'), args, { input });
const get = (url: string) => fetch(url, { headers: { connection: 'close' } });

async function api(path: string): Promise<any> {
  const answer: any = await (await get(`http://${address}/api/v1/${path}`)).json();
  if (answer.status !== 'success') throw new Error(`${path}: ${answer.error}`);
  return answer.data;
}

const query = async (expression: string): Promise<any[]> =>
  (await api(`query?query=${encodeURIComponent(expression)}`)).result;

export function prometheusSuite(cluster: ManifestCluster): void {
  /** Scrapes what the ServiceMonitor selects, as the operator would arrange it, and a `ganglion start` beside that. */
  beforeAll(async () => {
    const supervisor = await start(temporaryFolder(), WITHOUT_FEDERATION).ready();
    user = await register(
      cluster.url('ganglion-gateway'),
      'alice',
      await cluster.setupToken(cluster.podOf('client-api')),
    );

    const { selector, endpoints } = cluster.manifests.of('ServiceMonitor', 'monitoring').spec;
    for (const { spec } of cluster.manifests
      .all('Service')
      .filter(({ metadata }) => selects(selector, metadata.labels))) {
      const port = spec.ports.find(({ name }: any) => name === endpoints[0].port)?.targetPort;
      if (port === undefined) continue;
      targets.push(
        ...cluster.pods.filter((pod) => selects(spec.selector, pod.labels)).map((pod) => `${pod.ip}:${pod.port(port)}`),
      );
    }
    const relabel_configs = endpoints[0].relabelings.map(({ targetLabel, ...rest }: any) => ({
      target_label: targetLabel,
      ...rest,
    }));
    const single = new URL(supervisor.operations).host;
    const config = {
      global: { scrape_interval: '2s', evaluation_interval: '1s' },
      rule_files: [chartRules],
      scrape_configs: [
        {
          job_name: 'pods',
          static_configs: [{ targets: [...targets], labels: { namespace: 'chat' } }],
          relabel_configs,
        },
        { job_name: 'supervisor', static_configs: [{ targets: [single] }] },
      ],
    };
    targets.push(single);
    writeFileSync(chartRules, dump(cluster.manifests.of('PrometheusRule', 'monitoring').spec));
    writeFileSync(join(folder, 'prometheus.yaml'), dump(config));
    prometheus = debianDaemon('usr/bin/prometheus', [
      `--config.file=${folder}/prometheus.yaml`,
      `--storage.tsdb.path=${folder}/tsdb`,
      `--web.listen-address=${address}`,
    ]);
    await until(
      'every target to be scraped',
      async () => (await query('up == 1')).length === targets.length,
      () => prometheus!.output,
    );
  });

  afterAll(async () => {
    await prometheus?.stop();
    await cleanUp();
  });

  it.each<[string, readonly string[]]>([
    ['ganglion', WORKER_NAMES],
    ['supervisor', ['gateway', 'client-api', 'sync', 'media', 'background']],
  ])('sees every worker through the job %s', async (job, expected) => {
    const workers = async () => (await query(`ganglion_ready{job="${job}"} == 1`)).map(({ metric }) => metric.worker);
    await until('the workers', async () => (await workers()).length === expected.length);
    expect((await workers()).sort()).toEqual(expected.toSorted());
  });

  it('has data for every query of the dashboard, and for every metric of the alerts', async () => {
    let empty = [...dashboardQueries(), ...alertQueries().flatMap(metricsIn)];
    const fill = async () => {
      await chat(user, user, 'hello');
      const results = await Promise.all(empty.map(query));
      empty = empty.filter((_, index) => results[index]!.length === 0);
      return empty.length === 0;
    };
    await until('data', fill, () => empty.join('\n'));
    expect(JSON.parse(cluster.manifests.of('ConfigMap', 'monitoring').data['ganglion.json']).title).toBe('Ganglion');
  });

  it('answers every query of the runbook, and knows each metric in them', async () => {
    const queries = runbookQueries();
    expect(queries).not.toEqual([]);
    await Promise.all(queries.map(query));
    // A counter of faults has no series on a healthy server, but it has its metadata.
    const known = ['up', ...Object.keys(await api('metadata'))];
    const isKnown = (name: string) => known.includes(name) || known.includes(name.replace(/_(bucket|sum|count)$/, ''));
    expect(queries.flatMap(metricsIn).filter((name) => !isKnown(name))).toEqual([]);
  });

  it("evaluates the chart's rules on the release's own series", async () => {
    const rules = async (): Promise<any[]> => (await api('rules')).groups[0].rules;
    await until('GanglionDown to see the sync worker', async () => {
      const all = await rules();
      return (
        all.every(({ health }) => health === 'ok') &&
        all.find(({ name }) => name === 'GanglionDown').state === 'inactive'
      );
    });
    expect((await rules()).filter((rule) => !rule.query.includes('namespace="chat"'))).toEqual([]);
  });

  it('has metrics that promtool accepts', async () => {
    for (const target of targets) {
      const text = await (await get(`http://${target}/metrics`)).text();
      expect(text).toContain('ganglion_ready');
      expect(promtool(['check', 'metrics'], text)).toBe('');
    }
  });

  it('has rules that promtool accepts, and that fire when they should', () => {
    const found = `SUCCESS: ${alertQueries().length} rules found`;
    for (const file of [ALERTS, chartRules])
      expect(promtool(['check', 'rules', '--lint-fatal', file])).toContain(found);
    expect(promtool(['test', 'rules', join(ROOT, 'tests/deploy/alerts.test.yaml')])).toContain('SUCCESS');
  });
}
