import { mkdtempSync } from 'node:fs';
import { join } from 'node:path';
import { dump } from 'js-yaml';
import { register } from '../deploy/chat.ts';
import { CHART, Manifests } from '../deploy/manifests.ts';
import { VALUE_SETS } from '../deploy/value-sets.ts';
import type { Client } from '../harness/client.ts';
import { ROOT } from '../harness/worker.ts';
import { execute, type Namespace } from './namespace.ts';

const FIRST_RELEASE = 'bcb2574';
const WAIT = ['--wait', '--timeout=8m'];

export interface Version {
  readonly chart: string;
  readonly image: string;
}

export const CURRENT: Version = { chart: CHART, image: process.env.IMAGE ?? 'ganglion:0.1.0' };

export const TRIAL = VALUE_SETS.trial!;

/** Lets the load register and send, and keeps the server from asking anyone outside for keys. */
export const UNDER_LOAD = { config: { allow_registration: true, rate_limit: { enabled: false }, trusted_servers: [] } };

/** The first release's chart, unpacked into a new folder under `parent`. */
export async function firstRelease(parent: string): Promise<Version> {
  const chart = mkdtempSync(join(parent, 'chart-'));
  const archive = await execute('git', ['-C', ROOT, 'archive', `${FIRST_RELEASE}:deploy/helm/ganglion`]);
  await execute('tar', ['--extract', '--directory', chart], archive);
  return { chart, image: process.env.FIRST_IMAGE ?? `ganglion:${FIRST_RELEASE}` };
}

const isMap = (value: unknown): boolean => typeof value === 'object' && value !== null && !Array.isArray(value);

/** As Helm merges files of values. */
export function merged(...layers: any[]): any {
  if (!layers.every(isMap)) return layers.at(-1);
  const keys = new Set(layers.flatMap(Object.keys));
  const below = (key: string) => layers.filter((layer) => key in layer).map((layer) => layer[key]);
  return Object.fromEntries([...keys].map((key) => [key, merged(...below(key))]));
}

/** One Helm release, and the values that it has been given so far. */
export class Release {
  /** Where clients reach it. */
  url = '';
  private values: any = {};
  private users = 0;

  constructor(
    private readonly namespace: Namespace,
    readonly name: string,
  ) {}

  get serverName(): string {
    return this.values.serverName;
  }

  nameOf(component: string): string {
    return `${this.name}-ganglion-${component}`;
  }

  set(...layers: object[]): this {
    this.values = merged(this.values, ...layers);
    return this;
  }

  /** Installs or upgrades it, and gives the notes. */
  helm(flags: string[] = [], version = CURRENT): Promise<string> {
    return this.withValues(['upgrade', '--install', ...flags], version);
  }

  /** The same, and waits until only the new pods are left. */
  async deploy(version = CURRENT): Promise<string> {
    const notes = await this.helm(WAIT, version);
    await this.settle();
    return notes;
  }

  async render(more: object): Promise<Manifests> {
    return new Manifests(await this.withValues(['template'], CURRENT, more));
  }

  /** Goes back by one revision. The next `deploy` still has the values from before. */
  async rollBack(): Promise<void> {
    await this.namespace.helm(['rollback', this.name, ...WAIT]);
    await this.settle();
  }

  /** Runs `helm test`, and gives its pod's output. */
  test(): Promise<string> {
    return this.namespace.helm(['test', this.name, '--logs']);
  }

  /** As docs/guides/kubernetes.md says of older Helms. */
  async keepsTestPod(): Promise<boolean> {
    return /^v(3|4\.[01])\./.test(await this.namespace.helm(['version', '--short']));
  }

  async uninstall(): Promise<void> {
    await this.namespace.helm(['uninstall', this.name, ...WAIT]);
    if (await this.keepsTestPod()) await this.namespace.kubectl('delete', 'pods', this.selector('test'));
    await this.namespace.until('its pods to go', async () => (await this.pods()).length === 0);
  }

  selector(component?: string): string {
    const own = component === undefined ? '' : `,app.kubernetes.io/component=${component}`;
    return `--selector=app.kubernetes.io/instance=${this.name}${own}`;
  }

  async pods(component?: string): Promise<any[]> {
    return (await this.namespace.get('pods', this.selector(component))).items;
  }

  /** Waits until every Deployment has its number of ready pods, and no others. */
  async settle(): Promise<void> {
    await this.namespace.until(`${this.name} to settle`, async () => {
      const { items } = await this.namespace.get('deployments,statefulsets,pods', this.selector());
      return items.every(({ kind, metadata, spec, status }: any) =>
        kind === 'Pod'
          ? !metadata.deletionTimestamp
          : status.observedGeneration === metadata.generation &&
            [status.replicas, status.updatedReplicas, status.readyReplicas].every((n = 0) => n === spec.replicas),
      );
    });
  }

  /** Runs `ganglion` in one of a worker's pods. */
  ganglion(worker: string, ...args: string[]): Promise<string> {
    return this.namespace.kubectl('exec', `deployment/${this.nameOf(worker)}`, '--', 'ganglion', ...args);
  }

  user(): Promise<Client> {
    return register(this.url, `user${++this.users}`);
  }

  private withValues(args: string[], { chart, image }: Version, more: object = {}): Promise<string> {
    const [, repository, tag] = /^(.+):([^:/]+)$/.exec(image)!;
    const values = merged(this.values, { image: { repository, tag } }, more);
    return this.namespace.helm([...args, this.name, chart, '--values=-'], dump(values));
  }
}
