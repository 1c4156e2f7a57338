// Two servers under one load, through all that an operator does to them. Each step builds on those before it.
import { cleanUp, temporaryFolder } from '../cli/command.ts';
import { Client, path } from '../harness/client.ts';
import { backupSuite } from './backup.suite.ts';
import { faultsSuite } from './faults.suite.ts';
import { monitoringSuite } from './monitoring.suite.ts';
import { firstRelease, merged, TRIAL, UNDER_LOAD } from './release.ts';
import { AUTOSCALED, scalingSuite, watchSyncReplicas } from './scaling.suite.ts';
import { ingress, load, namespace, one, prometheus, step, two } from './site.ts';

const enabled = { enabled: true };

/** The trial's requests, so that both fit on two cores. */
const { gateway: _, ...SMALL } = merged(TRIAL, {
  workers: { sync: { autoscaling: AUTOSCALED, resources: { requests: { cpu: '150m' } } } },
});

const imagesOf = async () => new Set((await one.pods('sync')).map(({ spec }) => spec.containers[0].image));
const postgresOf = async () => (await one.pods('postgres'))[0].metadata.uid;

beforeAll(async () => {
  await namespace.create();
  await ingress.start();
  for (const release of [one, two]) {
    release.set(SMALL, UNDER_LOAD, ingress.valuesFor(release.name));
    release.url = `https://${release.serverName}`;
  }
  // The first chart's drain was too short for Traefik.
  one.set({ gateway: enabled, workerDefaults: { drainSeconds: 15 }, workers: { 'client-api': { replicas: 2 } } });
  await prometheus.start(await one.render({ monitoring: { serviceMonitor: enabled, prometheusRule: enabled } }));
});

afterAll(async () => {
  await load.workload.stop();
  await namespace.delete();
  await cleanUp();
});

step('installs the first release and this one, which federate', async () => {
  await one.deploy(await firstRelease(temporaryFolder()));
  await namespace.until('the autoscaler of the first chart', async () => (await one.pods('sync')).length === 2);
  await one.settle();
  watchSyncReplicas();
  expect(await two.deploy()).toContain(two.url);
  // Traefik adds each worker's route only once it has noticed a pod of that worker.
  for (const route of ['/_matrix/key/v2/server', '/account/whoami', '/sync', '/_matrix/client/v1/media/config']) {
    const isServed = async () => /^(200|401)/.test(await new Client(two.url).outcome('GET', route));
    await namespace.until(`the route of ${route}`, isServed);
  }
  await load.workload.start();
  expect(await load.planned(() => two.test())).toContain('Phase:          Succeeded');
});

step('passes on an escaped slash, and sends sliding sync to sync', async () => {
  const [user, roomId] = [load.workload.users.at(-1)!, load.workload.rooms[0]!];
  await user.setState(roomId, 'test.path', { n: 1 }, 'a/b');
  expect(await user.get(path`/rooms/${roomId}/state/test.path/${'a/b'}`)).toEqual({ n: 1 });
  expect(await user.post('/_matrix/client/unstable/org.matrix.simplified_msc3575/sync')).toHaveProperty('pos');
});

step(
  'upgrades from the first release, rolls back and upgrades again, with one Postgres throughout',
  async () => {
    const [first, postgres] = [await imagesOf(), await postgresOf()];
    await load.planned(() => one.deploy());
    expect(await imagesOf()).not.toEqual(first);
    await load.planned(() => one.rollBack());
    expect(await imagesOf()).toEqual(first);
    await load.planned(() => one.deploy());
    expect(await load.planned(() => one.test())).toContain('Phase:          Succeeded');
    expect(await postgresOf()).toBe(postgres);
  },
  1_500_000,
);

describe('scaling', scalingSuite);
describe('monitoring', monitoringSuite);
describe('faults', faultsSuite);
describe('backups', backupSuite);
