import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { request } from 'undici';
import { LOOPBACK_ONLY } from '../../harness/worker.ts';
import { containerOf, type Manifests, podOf } from '../manifests.ts';
import { Daemon } from '../tools.ts';

export interface PodContext {
  manifests: Manifests;
  secret(reference: { name: string; key: string }): string;
}

/** A container's variables, and its command with their values put in. */
export function processOf(container: any, context: PodContext): { env: Record<string, string>; argv: string[] } {
  const env = Object.fromEntries(
    (container.env ?? []).map(({ name, value, valueFrom }: any) => [
      name,
      value ?? context.secret(valueFrom.secretKeyRef),
    ]),
  );
  const words: string[] = [...(container.command ?? []), ...(container.args ?? [])];
  return { env, argv: words.map((word) => word.replace(/\$\((\w+)\)/g, (all, name) => env[name] ?? all)) };
}

function filesOf(volume: any, context: PodContext): [string, string][] {
  if (volume.configMap) return Object.entries(context.manifests.named('ConfigMap', volume.configMap.name).data);
  return (volume.projected?.sources ?? []).flatMap(({ secret: { name, items } }: any) =>
    items.map(({ key, path }: any) => [path, context.secret({ name, key })]),
  );
}

/** One pod of a manifest, as a process. Its mounts lie under `root`, and the variables that name them say so. */
export class Pod {
  /** Whether its Services send it traffic. */
  isEndpoint = false;
  readonly labels: Record<string, string>;
  readonly process: Daemon;
  private readonly container: any;
  private readonly env: NodeJS.ProcessEnv;

  constructor(
    manifest: any,
    readonly ip: string,
    root: string,
    context: PodContext,
    nodeEnv: NodeJS.ProcessEnv,
  ) {
    const { metadata, spec } = podOf(manifest);
    this.labels = metadata.labels;
    this.container = containerOf(manifest);
    const { env, argv } = processOf(this.container, context);
    for (const { name, mountPath } of this.container.volumeMounts ?? []) {
      const volume = spec.volumes.find((candidate: any) => candidate.name === name);
      // Pods share a claim, which lies beside their roots.
      const claim = volume.persistentVolumeClaim && join(dirname(root), volume.persistentVolumeClaim.claimName);
      mkdirSync(claim ?? join(root, mountPath), { recursive: true });
      mkdirSync(dirname(join(root, mountPath)), { recursive: true });
      if (claim) symlinkSync(claim, join(root, mountPath));
      for (const [file, text] of filesOf(volume, context)) {
        const path = join(root, mountPath, file);
        mkdirSync(dirname(path), { recursive: true });
        writeFileSync(path, text);
      }
      for (const [variable, value] of Object.entries(env))
        if (value.startsWith(mountPath)) env[variable] = root + value;
    }
    this.env = { ...nodeEnv, POD_IP: ip, ...env, ...LOOPBACK_ONLY };
    this.process = this.exec(argv);
  }

  /** As `kubectl exec` does. */
  exec([command, ...args]: string[]): Daemon {
    return new Daemon(command!, args, { env: this.env });
  }

  port(name: string): number {
    return this.container.ports.find((port: any) => port.name === name).containerPort;
  }

  async probe(kind: 'startup' | 'liveness' | 'readiness'): Promise<boolean> {
    const { path, port } = this.container[`${kind}Probe`].httpGet;
    const { statusCode, body } = await request(`http://${this.ip}:${this.port(port)}${path}`, { reset: true });
    await body.dump();
    return statusCode === 200;
  }

  /** The sum of the series whose lines match. */
  async metric(pattern: RegExp): Promise<number> {
    const { body } = await request(`http://${this.ip}:${this.port('metrics')}/metrics`, { reset: true });
    const lines = (await body.text()).split('\n').filter((line) => pattern.test(line));
    return lines.reduce((sum, line) => sum + Number(line.split(' ').at(-1)), 0);
  }
}
