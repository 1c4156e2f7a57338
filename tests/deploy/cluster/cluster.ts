import { randomUUID } from 'node:crypto';
import { mkdirSync, mkdtempSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { redisBinary } from '@ganglion/platform';
import { closeConnections } from '../../harness/client.ts';
import { until } from '../../harness/until.ts';
import { ROOT } from '../../harness/worker.ts';
import { componentOf, containerOf, selects, type Manifests } from '../manifests.ts';
import { loopbackAddresses, tcpPostgres } from '../stores.ts';
import { Daemon } from '../tools.ts';
import { Pod, processOf } from './pod.ts';
import { serveClusterIp } from './service.ts';

const LAUNCHER = '#!/bin/sh\nexec node "$CHECKOUT/dist/cli.js" "$@"\n';

/**
 * Runs rendered manifests without Kubernetes. Each pod is a process with the manifest's own command, variables and
 * files, on a loopback address of its own. Services get addresses and names, and follow their pods.
 */
export class ManifestCluster {
  readonly pods: Pod[] = [];
  private readonly folder = mkdtempSync(join(tmpdir(), 'ganglion-pods-'));
  private readonly nextAddress = loopbackAddresses();
  private readonly clusterIps = new Map<string, string>();
  private readonly secrets = new Map<string, string>();
  private readonly cleanup = new AsyncDisposableStack();

  constructor(readonly manifests: Manifests) {}

  /** A value that the operator would have chosen, with characters that a URL would need to have encoded. */
  secret({ name, key }: { name: string; key: string }): string {
    const id = `${name}/${key}`;
    if (!this.secrets.has(id)) this.secrets.set(id, `p@ss/w%rd #${randomUUID()}`);
    return this.secrets.get(id)!;
  }

  /** Where a Service is reached. */
  url(name: string): string {
    return `http://${this.clusterIps.get(name)}:${this.manifests.named('Service', name).spec.ports[0].port}`;
  }

  async startNetwork(): Promise<void> {
    mkdirSync(join(this.folder, 'bin'));
    writeFileSync(join(this.folder, 'bin/ganglion'), LAUNCHER, { mode: 0o755 });
    symlinkSync(process.execPath, join(this.folder, 'bin/node'));
    const workers = this.manifests.workers.map(componentOf);
    for (const service of this.manifests.all('Service').filter(({ spec }) => spec.clusterIP !== 'None')) {
      const ip = this.nextAddress();
      this.clusterIps.set(service.metadata.name, ip);
      // A store listens on its Service's address itself.
      if (!workers.includes(componentOf(service))) continue;
      const [{ port, targetPort }] = service.spec.ports;
      const endpoints = () => this.endpointsOf(service).map((pod) => ({ host: pod.ip, port: pod.port(targetPort) }));
      const server = await serveClusterIp(ip, port, endpoints);
      this.cleanup.defer(() => void server.close());
    }
    this.publishNames();
  }

  /** The embedded PostgreSQL, in place of the image's, with the user, database and password of the manifest. */
  async startPostgres(): Promise<void> {
    const { env } = processOf(containerOf(this.manifests.of('StatefulSet', 'postgres')), this);
    const login = { user: env.POSTGRES_USER!, database: env.POSTGRES_DB!, password: env.POSTGRES_PASSWORD! };
    const postgres = await tcpPostgres(this.folder, this.addressOf('postgres'), login);
    this.cleanup.defer(() => postgres.stop());
  }

  async startRedis(): Promise<void> {
    const [, ...args] = processOf(containerOf(this.manifests.of('Deployment', 'redis')), this).argv;
    const { command, env } = await redisBinary({ dataDir: this.folder });
    const redis = new Daemon(command, [...args, '--bind', this.addressOf('redis')], { env, cwd: this.folder });
    this.cleanup.defer(async () => void (await redis.stop()));
  }

  /** Starts a pod, which gets no traffic yet. */
  schedule(manifest: any): Pod {
    const ip = this.nextAddress();
    const pod = new Pod(manifest, ip, join(this.folder, ip), this, {
      PATH: join(this.folder, 'bin'),
      CHECKOUT: ROOT,
      NODE_COMPILE_CACHE: process.env.NODE_COMPILE_CACHE,
      NODE_OPTIONS: `--import=${new URL('pod-network.js', import.meta.url).href}`,
      CLUSTER_HOSTS: join(this.folder, 'hosts.json'),
    });
    this.pods.push(pod);
    return pod;
  }

  /** Sends a pod traffic once its readiness probe passes. */
  async admit(pod: Pod): Promise<Pod> {
    await this.until('a pod to be ready', () => pod.probe('readiness'));
    pod.isEndpoint = true;
    this.publishNames();
    return pod;
  }

  add(worker: string): Promise<Pod> {
    return this.admit(this.schedule(this.manifests.of('Deployment', worker)));
  }

  /** The first pod that was started for a worker. */
  podOf(worker: string): Pod {
    return this.pods.find(({ labels }) => labels['app.kubernetes.io/component'] === worker)!;
  }

  /** Takes a pod out of its Services. Connections that it has stay open. */
  withdraw(pod: Pod): void {
    pod.isEndpoint = false;
    this.publishNames();
  }

  until<T>(what: string, check: () => T | Promise<T>): Promise<NonNullable<T>> {
    return until(what, check, () => this.pods.map((pod) => pod.process.output).join('\n'));
  }

  /** Returns the one-time token of the first admin, by the command that the chart's notes give. */
  async setupToken(pod: Pod): Promise<string> {
    const command = pod.exec(['ganglion', 'admin', 'setup-token']);
    if ((await command.ended()) !== 0) throw new Error(command.output);
    return command.output.trim();
  }

  async stop(): Promise<void> {
    await closeConnections();
    await Promise.all(this.pods.map((pod) => pod.process.stop()));
    await this.cleanup.disposeAsync();
    rmSync(this.folder, { recursive: true, force: true });
  }

  private addressOf(store: string): string {
    return this.clusterIps.get(this.manifests.of('Service', store).metadata.name)!;
  }

  private endpointsOf(service: any): Pod[] {
    return this.pods.filter((pod) => pod.isEndpoint && selects(service.spec.selector, pod.labels));
  }

  private publishNames(): void {
    const records = this.manifests.all('Service').map((service) => {
      const ip = this.clusterIps.get(service.metadata.name);
      return [service.metadata.name, ip === undefined ? this.endpointsOf(service).map((pod) => pod.ip) : [ip]];
    });
    writeFileSync(join(this.folder, 'hosts.new'), JSON.stringify(Object.fromEntries(records)));
    renameSync(join(this.folder, 'hosts.new'), join(this.folder, 'hosts.json'));
  }
}
