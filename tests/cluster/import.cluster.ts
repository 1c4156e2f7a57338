// "Import from Synapse" of docs/guides/kubernetes.md. Synapse runs outside the cluster, and its files are copied in.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { load } from 'js-yaml';
import { wholeHistory } from '../e2e/federation/rooms.ts';
import { bodiesOf, Client, PASSWORD } from '../harness/client.ts';
import { download, upload } from '../harness/media.ts';
import { StoredSynapse } from '../import/harness/stored-synapse.ts';
import { execute, Namespace } from './namespace.ts';
import { CURRENT, Release, TRIAL } from './release.ts';

const PEPPER = 'a pinch of pepper';
/** That of Synapse's image. */
const SYNAPSE_USER = 991;

const namespace = new Namespace();
const release = new Release(namespace, 'moved');
const synapse = new StoredSynapse('sqlite');
let alice: Client;
let roomId: string;
let uri: string;

/** A volume as Synapse leaves it: only its user and its group may read the files. */
async function fillVolume(): Promise<void> {
  const securityContext = {
    runAsNonRoot: true,
    runAsUser: SYNAPSE_USER,
    runAsGroup: SYNAPSE_USER,
    fsGroup: SYNAPSE_USER,
    seccompProfile: { type: 'RuntimeDefault' },
  };
  const container = {
    name: 'synapse',
    image: CURRENT.image,
    command: ['sleep', 'infinity'],
    securityContext: { allowPrivilegeEscalation: false, capabilities: { drop: ['ALL'] } },
    volumeMounts: [{ name: 'data', mountPath: '/data' }],
  };
  const volumes = [{ name: 'data', persistentVolumeClaim: { claimName: 'synapse-data' } }];
  const claim = { accessModes: ['ReadWriteOnce'], resources: { requests: { storage: '1Gi' } } };
  const pod = { securityContext, containers: [container], volumes, terminationGracePeriodSeconds: 1 };
  await namespace.apply(
    { apiVersion: 'v1', kind: 'PersistentVolumeClaim', metadata: { name: 'synapse-data' }, spec: claim },
    { apiVersion: 'v1', kind: 'Pod', metadata: { name: 'synapse' }, spec: pod },
  );
  await namespace.kubectl('wait', '--for=condition=Ready', '--timeout=5m', 'pod/synapse');
  const archive = await execute('tar', ['--create', '--mode=o=', '-C', synapse.folder, 'homeserver.db', 'media']);
  await namespace.pipe(['exec', '--stdin', 'synapse', '--', 'tar', '--extract', '-C', '/data'], archive);
  await namespace.kubectl('delete', 'pod/synapse');
}

async function runJob(mode: string): Promise<{ isComplete: boolean; log: string }> {
  const [job] = /job\/\S+/.exec(await release.set({ import: { mode } }).helm())!;
  const status = await namespace.until(`${job} to end`, async () => {
    const { succeeded, failed } = (await namespace.get(job)).status;
    return (succeeded ?? failed) ? { isComplete: succeeded === 1 } : undefined;
  });
  return { ...status, log: await namespace.kubectl('logs', job) };
}

beforeAll(async () => {
  await synapse.create('', [], { password_config: { pepper: PEPPER }, macaroon_secret_key: PEPPER });
  alice = await synapse.user('alice');
  roomId = await alice.createRoom();
  await alice.say(roomId, 'before');
  uri = await upload(alice, 'a file');
  await synapse.halt();

  await namespace.create();
  await fillVolume();
  const read = (name: string) => readFileSync(join(synapse.folder, name), 'utf8');
  const config = read('homeserver.yaml').replaceAll(synapse.folder, '/data');
  const stringData = { 'homeserver.yaml': config, 'signing.key': read('signing.key') };
  await namespace.apply({ apiVersion: 'v1', kind: 'Secret', metadata: { name: 'synapse-config' }, stringData });
  const from = { configSecret: 'synapse-config', existingClaim: 'synapse-data' };
  release.set(TRIAL, { serverName: synapse.serverName, config: { trusted_servers: [] }, import: from });
});
afterAll(async () => {
  await synapse.stop();
  await namespace.delete();
});

it('checks, and prints the values that are lacking, with no secret', async () => {
  const { isComplete, log } = await runJob('check');
  expect([isComplete, log]).toEqual([false, expect.stringContaining('Blocks the final pass: synapse.password_pepper')]);
  expect(log).not.toContain(PEPPER);
  const values = load(/before the workers start:\n\n(.*?)\n\n/s.exec(log)![1]!) as { secretConfig: object };
  const stringData = Object.fromEntries(Object.keys(values.secretConfig).map((key) => [key, PEPPER]));
  await namespace.apply({ apiVersion: 'v1', kind: 'Secret', metadata: { name: 'from-synapse' }, stringData });
  release.set(values);
  expect(await runJob('check')).toEqual({ isComplete: true, log: expect.stringContaining('have every setting') });
});

it('copies in two passes while no worker runs, and then serves the same user', async () => {
  expect(await runJob('pre-copy')).toEqual({ isComplete: true, log: expect.stringContaining('are copied') });
  expect(await runJob('final')).toEqual({ isComplete: true, log: expect.stringContaining('Verified') });
  const { items } = await namespace.get('deployments', release.selector());
  expect(items.map(({ metadata }: any) => metadata.name)).toEqual([release.nameOf('redis')]);

  await release.set({ import: { mode: '' } }).deploy();
  const address = `http://127.0.0.1:${await namespace.forward(release.nameOf('gateway'), 8008)}`;
  const moved = alice.via({ address });
  await moved.say(roomId, 'after');
  expect(bodiesOf(await wholeHistory(moved, roomId))).toEqual(['before', 'after']);
  expect((await download(moved, uri)).text).toBe('a file');
  const login = { type: 'm.login.password', identifier: { type: 'm.id.user', user: alice.userId }, password: PASSWORD };
  expect((await new Client(address).post('/login', login)).user_id).toBe(alice.userId);
});
