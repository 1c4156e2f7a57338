import { dump } from 'js-yaml';
import type { Manifests } from '../deploy/manifests.ts';
import type { Namespace } from './namespace.ts';
import { runService } from './service.ts';

const PORT = 9090;
const META = '__meta_kubernetes';

/** The job that the Prometheus Operator would make of a ServiceMonitor. */
function jobFor({ metadata, spec }: any, namespace: string): object {
  const [{ port, relabelings }] = spec.endpoints;
  const keep = (label: string, regex: unknown) => ({ action: 'keep', source_labels: [`${META}_${label}`], regex });
  return {
    job_name: metadata.name,
    kubernetes_sd_configs: [{ role: 'endpoints', namespaces: { names: [namespace] } }],
    relabel_configs: [
      ...Object.entries(spec.selector.matchLabels).map(([name, value]) =>
        keep(`service_label_${name.replace(/\W/g, '_')}`, value),
      ),
      keep('endpoint_port_name', port),
      { source_labels: [`${META}_namespace`], target_label: 'namespace' },
      { source_labels: [`${META}_pod_name`], target_label: 'pod' },
      ...relabelings.map(({ targetLabel, ...rest }: any) => ({ target_label: targetLabel, ...rest })),
    ],
  };
}

/** A Prometheus that finds pods and evaluates rules as a chart's ServiceMonitor and PrometheusRule say. */
export class Prometheus {
  constructor(private readonly namespace: Namespace) {}

  async start(chart: Manifests): Promise<void> {
    const config = {
      global: { scrape_interval: '5s', evaluation_interval: '5s' },
      rule_files: ['/config/rules.yaml'],
      scrape_configs: [jobFor(chart.of('ServiceMonitor', 'monitoring'), this.namespace.name)],
    };
    await runService(this.namespace, {
      name: 'prometheus',
      image: process.env.PROMETHEUS_IMAGE ?? 'prom/prometheus:v3.5.0',
      cpu: '20m',
      port: PORT,
      reads: { '': ['services', 'endpoints', 'pods'] },
      args: ['--config.file=/config/prometheus.yaml', '--storage.tsdb.path=/data'],
      files: { 'prometheus.yaml': dump(config), 'rules.yaml': dump(chart.of('PrometheusRule', 'monitoring').spec) },
    });
  }

  async query(expression: string): Promise<any[]> {
    return (await this.api(`query?query=${encodeURIComponent(expression)}`)).result;
  }

  async rules(): Promise<any[]> {
    return (await this.api('rules')).groups.flatMap(({ rules }: any) => rules);
  }

  private async api(path: string): Promise<any> {
    const proxy = `/api/v1/namespaces/${this.namespace.name}/services/prometheus:${PORT}/proxy`;
    return JSON.parse(await this.namespace.kubectl('get', '--raw', `${proxy}/api/v1/${path}`)).data;
  }
}
