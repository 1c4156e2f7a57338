import { WORKER_NAMES } from '@ganglion/platform';
import { Client } from '../harness/client.ts';
import { load, namespace, one, prometheus, step } from './site.ts';

const WORKERS = WORKER_NAMES.filter((name) => name !== 'gateway');
const MEDIA_PATHS = ['/_matrix/client/v1/media/config', '/_matrix/federation/v1/media/download/a'];

const podOf = async (component: string): Promise<string> => (await one.pods(component))[0].metadata.name;

/** Such as `503 M_UNKNOWN, retry`, as a client or another server gets it through the Ingress. */
async function outcomeOf(target: string): Promise<string> {
  const { status, body, headers } = await new Client(one.url).raw('GET', target, undefined, {});
  return `${status} ${body.errcode}${headers['retry-after'] ? ', retry' : ''}`;
}

/** Runs `check` while a Deployment or a StatefulSet has no pod. */
async function without(kind: string, component: string, check: () => Promise<void>): Promise<void> {
  const scale = (replicas: number) => namespace.kubectl('scale', kind, one.nameOf(component), `--replicas=${replicas}`);
  await scale(0);
  try {
    await namespace.until(`${component} to go`, async () => (await one.pods(component)).length === 0);
    await check();
  } finally {
    await scale(1);
    await one.settle();
    await namespace.until('the routes', async () => (await outcomeOf(MEDIA_PATHS[0]!)).startsWith('401'));
  }
}

/** SIGKILL for all that the container's user runs, but process 1. The shell may not survive the container. */
const killIn = (pod: string) => namespace.kubectl('exec', pod, '--', 'sh', '-c', 'kill -9 -1').catch(() => '');

export function faultsSuite(): void {
  step('fails no request when a pod that has a twin, or that takes no requests, is deleted', async () => {
    const pods = await Promise.all(
      ['client-api', 'sync', 'federation-sender', 'state-resolver', 'background'].map(podOf),
    );
    await load.planned(async () => {
      await namespace.kubectl('delete', 'pods', ...pods);
      await one.settle();
    });
  });

  step('fails no request when Redis restarts', async () => {
    await load.planned(async () => {
      await namespace.kubectl('delete', 'pod', await podOf('redis'));
      await one.settle();
    });
  });

  step('goes on after every worker has been killed', async () => {
    // Nothing in a container can kill its process 1.
    const patch = JSON.stringify({ spec: { template: { spec: { shareProcessNamespace: true } } } });
    await load.planned(async () => {
      await namespace.kubectl('patch', 'deployment', ...WORKERS.map((name) => one.nameOf(name)), '--patch', patch);
      await one.settle();
    });
    await load.fault(async () => {
      for (const pod of await Promise.all(WORKERS.map(podOf))) {
        await killIn(pod);
        const killed = await namespace.until(`${pod} to restart`, async () => {
          const [{ lastState, ready }] = (await namespace.get('pod', pod)).status.containerStatuses;
          return ready && lastState.terminated;
        });
        expect(killed.exitCode).toBe(137);
      }
    });
  });

  step('goes on after Postgres has crashed', async () => {
    const pod = await podOf('postgres');
    await load.fault(async () => {
      await killIn(pod);
      await namespace.until('a recovery', async () => (await namespace.kubectl('logs', pod)).includes('redo done'));
    });
  });

  step('answers 503 with Retry-After while Postgres is away, and alerts', async () => {
    const paths = ['/_matrix/client/v3/login', '/_matrix/client/v3/sync', '/_matrix/key/v2/server', ...MEDIA_PATHS];
    const failed = await load.fault(() =>
      without('statefulset', 'postgres', async () => {
        // Longer than a failing probe, the kubelet and Traefik take to drop a route.
        const away = 'max(max_over_time(ganglion_ready{worker!="gateway"}[25s])) == 0';
        await namespace.until('a lasting outage', async () => (await prometheus.query(away)).length > 0);
        expect(await Promise.all(paths.map(outcomeOf))).toEqual(paths.map(() => '503 M_UNKNOWN, retry'));
        expect((await prometheus.rules()).find(({ name }) => name === 'GanglionDown').state).toMatch(/pending|firing/);
        await expect(one.test()).rejects.toThrow(/FAILED: .* answered 503/);
      }),
    );
    expect(failed).toBeGreaterThan(0);
  });

  step('answers 503 with Retry-After while media is away', async () => {
    await load.fault(() =>
      without('deployment', 'media', async () => {
        expect(await Promise.all(MEDIA_PATHS.map(outcomeOf))).toEqual(MEDIA_PATHS.map(() => '503 M_UNKNOWN, retry'));
      }),
    );
  });
}
