// The files of deploy/examples/cloudnative-pg, made small enough for two cores.
import { join } from 'node:path';
import { CLOUDNATIVE_PG, VALUE_SETS, valuesIn } from '../deploy/value-sets.ts';
import { Client } from '../harness/client.ts';
import { Ingress } from './ingress.ts';
import { Load } from './load.ts';
import { execute, Namespace } from './namespace.ts';
import { merged, Release, TRIAL, UNDER_LOAD } from './release.ts';

const CLUSTER = 'clusters.postgresql.cnpg.io/ganglion-db';
const SMALL = {
  resources: { requests: { cpu: '100m', memory: '256Mi' } },
  postgresql: { parameters: { shared_buffers: '128MB' } },
  storage: { size: '1Gi' },
};

const namespace = new Namespace();
const ingress = new Ingress(namespace, ['chat']);
const chat = new Release(namespace, 'chat');
const load = new Load([chat, chat], ingress);

const statusOf = async () => (await namespace.get(CLUSTER)).status;

async function untilHealthy(formerPrimary?: string): Promise<void> {
  await namespace.until('three healthy instances', async () => {
    const { readyInstances, phase, currentPrimary } = await statusOf();
    return readyInstances === 3 && phase === 'Cluster in healthy state' && currentPrimary !== formerPrimary;
  });
}

/** Does something to the primary, and waits for the chat to go on under another. */
async function changePrimary(strike: (primary: string) => Promise<unknown>): Promise<void> {
  const { currentPrimary } = await statusOf();
  const began = performance.now();
  const failed = await load.fault(async () => {
    await strike(currentPrimary);
    await namespace.until('another primary', async () => (await statusOf()).currentPrimary !== currentPrimary);
  });
  const seconds = Math.round((performance.now() - began) / 1000);
  console.log(`The chat went on after ${seconds} s, and ${failed} attempts were repeated.`);
  await untilHealthy(currentPrimary);
}

const hasOperator = (await execute('kubectl', ['api-versions'])).includes('postgresql.cnpg.io/v1');
if (!hasOperator) console.warn('The cluster has no CloudNativePG operator, so its example is not tested.');

(hasOperator ? describe : describe.skip)('on CloudNativePG', () => {
  beforeAll(async () => {
    await namespace.create();
    await namespace.apply(merged(valuesIn(join(CLOUDNATIVE_PG, 'cluster.yaml')), { spec: SMALL }));
    await ingress.start();
    await untilHealthy();
  });

  afterAll(async () => {
    await load.workload.stop();
    await namespace.delete();
  });

  it('installs with the example values, and connects over TLS', async () => {
    await chat.set(VALUE_SETS['cloudnative-pg']!, TRIAL, UNDER_LOAD, ingress.valuesFor('chat')).deploy();
    chat.url = `https://${chat.serverName}`;
    await namespace.until('the routes', () => new Client(chat.url).get('/_matrix/key/v2/server'));
    await load.workload.start();
    await load.planned(() => chat.test());
    const sql = "select distinct ssl from pg_stat_ssl join pg_stat_activity using (pid) where usename = 'ganglion'";
    const psql = ['exec', (await statusOf()).currentPrimary, '--container=postgres', '--', 'psql', '-Atc', sql];
    expect(await namespace.kubectl(...psql, '--host=/controller/run')).toBe('t');
  });

  it('goes on after a switchover', () =>
    changePrimary(async (primary) => {
      // As `kubectl cnpg promote` does.
      const targetPrimary = (await statusOf()).instanceNames.find((name: string) => name !== primary);
      const status = {
        targetPrimary,
        targetPrimaryTimestamp: new Date().toISOString(),
        phase: 'Switchover in progress',
      };
      await namespace.kubectl(
        'patch',
        CLUSTER,
        '--subresource=status',
        '--type=merge',
        '--patch',
        JSON.stringify({ status }),
      );
    }));

  it('goes on after the primary has been deleted', () =>
    changePrimary((primary) => namespace.kubectl('delete', 'pod', primary, '--wait=false')));

  it('goes on after the primary has frozen and been removed by force', () =>
    changePrimary(async (primary) => {
      // It gets no chance to send its standbys what it has written.
      await namespace.kubectl('exec', primary, '--container=postgres', '--', 'sh', '-c', 'kill -STOP -1');
      await namespace.kubectl('delete', 'pod', primary, '--force', '--grace-period=0');
    }));

  it('backs up as an ordinary user of the database', async () => {
    await load.planned(async () => {
      await namespace.kubectl('create', 'job', 'backup-now', `--from=cronjob/${chat.nameOf('backup')}`);
      await namespace.kubectl('wait', '--for=condition=Complete', '--timeout=5m', 'job/backup-now');
    });
  });

  it('has lost and reordered nothing, and restarted no worker', async () => {
    await load.finish();
    const restarts = (await chat.pods()).map(({ status }) => status.containerStatuses[0].restartCount);
    expect(new Set(restarts)).toEqual(new Set([0]));
  });
});
