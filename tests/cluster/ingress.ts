import { buildConnector } from 'undici';
import { selfSigned } from '../harness/certificate.ts';
import { connectors } from '../harness/client.ts';
import type { Namespace } from './namespace.ts';
import { runService } from './service.ts';

const PORT = 8443;

/**
 * Traefik with its default routing, for this namespace alone. Each server's name is that of a Service in front of it,
 * so that other servers find it through the cluster's DNS.
 */
export class Ingress {
  private readonly addresses: string[] = [];

  constructor(
    private readonly namespace: Namespace,
    private readonly servers: readonly string[],
  ) {}

  hostOf(server: string): string {
    return `${server}.${this.namespace.name}.svc.cluster.local`;
  }

  async start(): Promise<void> {
    const { namespace } = this;
    await runService(namespace, {
      name: 'traefik',
      image: process.env.TRAEFIK_IMAGE ?? 'traefik:v3.7.1',
      cpu: '100m',
      port: PORT,
      reads: {
        '': ['services', 'secrets'],
        'discovery.k8s.io': ['endpointslices'],
        'networking.k8s.io': ['ingresses'],
      },
      args: [
        '--global.checkNewVersion=false',
        '--global.sendAnonymousUsage=false',
        `--entryPoints.https.address=:${PORT}`,
        `--providers.kubernetesIngress.namespaces=${namespace.name}`,
        `--providers.kubernetesIngress.ingressClass=${namespace.name}`,
        '--providers.kubernetesIngress.disableClusterScopeResources=true',
        // A busy controller has been this late to drop a pod, and the chart's drain must outlast that.
        '--providers.providersThrottleDuration=8s',
        '--accessLog.format=json',
        '--accessLog.filters.statusCodes=404,500-599',
      ],
    });
    const port = String(await namespace.forward('traefik', PORT));
    const authorities: string[] = [];
    for (const name of this.servers) {
      const servername = this.hostOf(name);
      const { cert, key } = selfSigned(servername);
      const spec = { selector: { app: 'traefik' }, ports: [{ port: 443, targetPort: PORT }] };
      const stringData = { 'tls.crt': cert, 'tls.key': key };
      await namespace.apply(
        { apiVersion: 'v1', kind: 'Service', metadata: { name }, spec },
        { apiVersion: 'v1', kind: 'Secret', metadata: { name }, type: 'kubernetes.io/tls', stringData },
      );
      authorities.push(cert);
      this.addresses.push((await namespace.get('service', name)).spec.clusterIP);
      const connect = buildConnector({ ca: cert, allowH2: false });
      connectors.set(`https://${servername}`, (options, callback) =>
        connect({ ...options, hostname: '127.0.0.1', port, servername }, callback),
      );
    }
    const data = { 'all.pem': authorities.join('') };
    await namespace.apply({ apiVersion: 'v1', kind: 'ConfigMap', metadata: { name: 'authorities' }, data });
  }

  /** What puts a release behind it, and lets that reach the others. */
  valuesFor(server: string): object {
    const annotations = {
      'kubernetes.io/ingress.class': this.namespace.name,
      'traefik.ingress.kubernetes.io/router.tls': 'true',
    };
    return {
      serverName: this.hostOf(server),
      ingress: { enabled: true, className: '', tlsSecretName: server, annotations },
      config: { ip_range_allowlist: this.addresses.map((address) => `${address}/32`) },
      workerDefaults: {
        extraEnv: [{ name: 'NODE_EXTRA_CA_CERTS', value: '/authorities/all.pem' }],
        extraVolumes: [{ name: 'authorities', configMap: { name: 'authorities' } }],
        extraVolumeMounts: [{ name: 'authorities', mountPath: '/authorities' }],
      },
    };
  }

  /** Every 5xx so far, and every 404 of Traefik's own, whether a client or another server got it. */
  async failures(): Promise<string[]> {
    const lines = (await this.namespace.kubectl('logs', 'deployment/traefik')).split('\n');
    return lines
      .filter((line) => line.includes('"DownstreamStatus"'))
      .map((line) => JSON.parse(line))
      .filter((entry) => entry.DownstreamStatus !== 404 || entry.ServiceName === undefined)
      .map((entry) => `${entry.time} ${entry.RequestPath}: ${entry.DownstreamStatus} from ${entry.ServiceAddr}`);
  }
}
