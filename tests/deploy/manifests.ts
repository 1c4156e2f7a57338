import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { loadAll } from 'js-yaml';
import { ROOT } from '../harness/worker.ts';

export const CHART = join(ROOT, 'deploy/helm/ganglion');
export const K8S = join(ROOT, 'k8s');

export const componentOf = (object: any): string => object.metadata.labels['app.kubernetes.io/component'];
export const podOf = (object: any): any => (object.spec.jobTemplate ?? object).spec.template ?? object;
export const containerOf = (object: any): any => podOf(object).spec.containers[0];

/** Whether a label selector, or a Service's plain map of labels, picks these labels. */
export function selects(selector: any, labels: Record<string, string>): boolean {
  const { matchLabels, matchExpressions = [] } = 'matchLabels' in selector ? selector : { matchLabels: selector };
  return (
    Object.entries(matchLabels).every(([key, value]) => labels[key] === value) &&
    matchExpressions.every(({ key, operator, values }: any) => operator === 'In' && values.includes(labels[key]))
  );
}

/** Kubernetes objects. */
export class Manifests {
  readonly objects: any[];

  constructor(readonly text: string) {
    this.objects = loadAll(text).filter(Boolean);
  }

  all(...kinds: string[]): any[] {
    return this.objects.filter(({ kind }) => kinds.includes(kind));
  }

  components(kind: string): string[] {
    return this.all(kind).map(componentOf).sort();
  }

  named(kind: string, name: string): any {
    return this.only(kind, name, ({ metadata }) => metadata.name === name);
  }

  of(kind: string, component: string): any {
    return this.only(kind, component, (object) => componentOf(object) === component);
  }

  /** The Deployments that run Ganglion. */
  get workers(): any[] {
    return this.all('Deployment').filter((deployment) => containerOf(deployment).name === 'ganglion');
  }

  private only(kind: string, what: string, matches: (object: any) => boolean): any {
    const found = this.all(kind).filter(matches);
    if (found.length !== 1) throw new Error(`There are ${found.length} of ${kind} ${what}`);
    return found[0];
  }
}

/** What the chart renders by default, as k8s/ keeps it. Reading that needs no Helm. */
export function committedManifests(): Manifests {
  const files = readdirSync(K8S).filter((name) => name !== 'kustomization.yaml');
  return new Manifests(files.map((name) => readFileSync(join(K8S, name), 'utf8')).join('\n---\n'));
}
