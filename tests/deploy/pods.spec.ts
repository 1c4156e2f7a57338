import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { download, upload } from '../harness/media.ts';
import { chat, register } from './chat.ts';
import { ManifestCluster } from './cluster/cluster.ts';
import type { Pod } from './cluster/pod.ts';
import { filesFromCode } from './generated.ts';
import { CHART, committedManifests, componentOf } from './manifests.ts';

const cluster = new ManifestCluster(committedManifests());
const pods = new Map<string, Pod>();

beforeAll(() => cluster.startNetwork());
afterAll(() => cluster.stop());

it("has a chart with the code's routes and settings, or else `npm run manifests` is due", () => {
  for (const [path, text] of filesFromCode()) expect(readFileSync(path, 'utf8')).toBe(text);
});

it('starts the workers as the chart renders them, before their stores, and chats through them', async () => {
  for (const deployment of cluster.manifests.workers) pods.set(componentOf(deployment), cluster.schedule(deployment));
  const stateful = [...pods].filter(([name]) => name !== 'gateway').map(([, pod]) => pod);
  async function expectToWaitFor(store: string): Promise<void> {
    for (const pod of stateful) {
      await cluster.until(`a wait for ${store}`, () => pod.process.output.includes(`Waiting for ${store}`));
      const probes = [await pod.probe('startup'), await pod.probe('liveness'), await pod.probe('readiness')];
      expect(probes).toEqual([true, true, false]);
    }
  }
  await expectToWaitFor('Postgres');
  await cluster.startPostgres();
  for (const pod of stateful) await cluster.until('a start', () => pod.process.output.includes('"msg":"Ready"'));
  await expectToWaitFor('Redis');
  await cluster.startRedis();
  await Promise.all([...pods.values()].map((pod) => cluster.admit(pod)));

  // They all found an empty database, and one of them migrated it.
  expect(stateful.filter((pod) => pod.process.output.includes('Migrated the database'))).toHaveLength(1);

  const clientApi = pods.get('client-api')!;
  expect(readFileSync(join(CHART, 'templates/NOTES.txt'), 'utf8')).toContain(
    '-client-api -- ganglion admin setup-token',
  );
  const admin = await register(cluster.url('ganglion-gateway'), 'admin', await cluster.setupToken(clientApi));
  expect(admin.userId).toBe('@admin:example.org');
  expect(await chat(admin, await admin.newDevice(), 'hello')).toEqual(['hello']);
  expect((await download(admin, await upload(admin, 'a file'))).text).toBe('a file');
  await expect(cluster.setupToken(clientApi)).rejects.toThrow('has an account already');

  for (const pod of pods.values()) expect(await pod.process.stop('SIGTERM')).toBe(0);
});
