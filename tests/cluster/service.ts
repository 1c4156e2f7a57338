import type { Namespace } from './namespace.ts';

interface Definition {
  readonly name: string;
  readonly image: string;
  readonly args: string[];
  readonly cpu: string;
  /** The one that says when it is ready. */
  readonly port: number;
  /** What it may read in the namespace, by API group. */
  readonly reads: Record<string, string[]>;
  /** Mounted at `/config`. */
  readonly files?: Record<string, string>;
}

/** Runs a third-party program in the namespace, with rights to nothing outside it. It may write to `/data`. */
export async function runService(namespace: Namespace, definition: Definition): Promise<void> {
  const { name, image, args, cpu, port, reads, files = {} } = definition;
  const [metadata, labels] = [{ name }, { app: name }];
  const rbac = 'rbac.authorization.k8s.io';
  const verbs = ['get', 'list', 'watch'];
  const container = {
    name,
    image,
    args,
    imagePullPolicy: 'IfNotPresent',
    readinessProbe: { tcpSocket: { port }, periodSeconds: 2, timeoutSeconds: 5 },
    resources: { requests: { cpu } },
    securityContext: { allowPrivilegeEscalation: false, capabilities: { drop: ['ALL'] } },
    volumeMounts: ['config', 'data'].map((volume) => ({ name: volume, mountPath: `/${volume}` })),
  };
  const pod = {
    serviceAccountName: name,
    terminationGracePeriodSeconds: 1,
    securityContext: { runAsNonRoot: true, runAsUser: 65534, seccompProfile: { type: 'RuntimeDefault' } },
    containers: [container],
    volumes: [
      { name: 'config', configMap: { name } },
      { name: 'data', emptyDir: {} },
    ],
  };
  await namespace.apply(
    { apiVersion: 'v1', kind: 'ConfigMap', metadata, data: files },
    { apiVersion: 'v1', kind: 'ServiceAccount', metadata },
    {
      apiVersion: `${rbac}/v1`,
      kind: 'Role',
      metadata,
      rules: Object.entries(reads).map(([group, resources]) => ({ apiGroups: [group], resources, verbs })),
    },
    {
      apiVersion: `${rbac}/v1`,
      kind: 'RoleBinding',
      metadata,
      roleRef: { apiGroup: rbac, kind: 'Role', name },
      subjects: [{ kind: 'ServiceAccount', name }],
    },
    { apiVersion: 'v1', kind: 'Service', metadata, spec: { selector: labels, ports: [{ port }] } },
    {
      apiVersion: 'apps/v1',
      kind: 'Deployment',
      metadata,
      spec: { selector: { matchLabels: labels }, template: { metadata: { labels }, spec: pod } },
    },
  );
  await namespace.kubectl('rollout', 'status', `deployment/${name}`, '--timeout=5m');
}
