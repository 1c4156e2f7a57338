import { randomBytes, randomInt } from 'node:crypto';
import type { Operator } from '../../harness/admin.ts';
import { download, outcomeOf, upload, UPLOAD } from '../../harness/media.ts';
import type { S3 } from '../../harness/s3.ts';
import { until } from '../../harness/until.ts';
import { filesOf, MAX_UPLOAD, type Storage } from './setting.ts';

const MAX_ROUNDS = 400;

export function migrationSuite(operator: Operator, s3: S3, bucket: Storage): void {
  const { cluster } = operator;
  afterEach(() => {
    s3.intercept = () => undefined;
  });

  it('is sent large files in parts, and every file with its key for SSE-KMS', async () => {
    const user = (await cluster.user()).via(bucket.worker);
    const writesOf = async (size: number) => {
      s3.requests.length = 0;
      await upload(user, randomBytes(size));
      const writes = s3.requests.filter(({ method }) => method === 'PUT' || method === 'POST');
      expect(writes[0]!.headers).toMatchObject({ 'x-amz-server-side-encryption-aws-kms-key-id': 'a-key' });
      return writes.map(({ method }) => method);
    };
    expect(await writesOf(1000)).toEqual(['PUT']);
    expect(await writesOf(MAX_UPLOAD)).toEqual(['POST', 'PUT', 'POST']);
  });

  it('answers 503 while the bucket fails, and records nothing', async () => {
    const user = (await cluster.user()).via(bucket.worker);
    const uri = await upload(user, 'before the outage');
    s3.intercept = () => Promise.reject(new Error('Away'));
    const outcomes = await Promise.all([
      user.outcome('POST', UPLOAD, 'during it'),
      download(user, uri).then(outcomeOf),
    ]);
    expect(outcomes).toEqual(['503 M_UNKNOWN', '503 M_UNKNOWN']);
    expect(await cluster.sql('select from media where uploader = $1', [user.userId])).toHaveLength(1);
  });

  it('takes over from the disk under reads and writes, with no failed request, though the sync is killed', async () => {
    const user = await cluster.user();
    const next = await cluster.worker('media', { GANGLION_STORE_MEDIA_ON_PROVIDERS: '["bucket"]' }).start();
    const files: [uri: string, bytes: Buffer][] = [];
    let replicas = cluster.mediaWorkers;
    const load = { rounds: 0, isOver: false };
    const any = <T>(items: T[]): T => items[randomInt(items.length)]!;
    const traffic = (async () => {
      for (; !load.isOver; load.rounds++) {
        const bytes = randomBytes(2000);
        if (files.length < MAX_ROUNDS) files.push([await upload(user.via(any(replicas)), bytes), bytes]);
        const [uri, expected] = any(files);
        expect((await download(user.via(any(replicas)), uri)).bytes).toEqual(expected);
      }
    })();
    const switchTo = async (workers: typeof replicas) => {
      replicas = workers;
      const goal = load.rounds + 8;
      await Promise.race([traffic, until('more traffic', () => load.rounds >= goal)]);
    };

    try {
      await switchTo(cluster.mediaWorkers);
      await switchTo([...cluster.mediaWorkers, next]);
      await switchTo([next]);

      // The sync is held at one file, and its worker is killed there.
      const held = filesOf(cluster).at(-1)!.replaceAll('/', '');
      const [reached, released] = [Promise.withResolvers<undefined>(), Promise.withResolvers<undefined>()];
      s3.intercept = ({ method, url }) => {
        if (method === 'GET' || method === 'HEAD' || !url.includes(held)) return;
        reached.resolve(undefined);
        return released.promise;
      };
      const syncing = operator.cli(['storage', 'sync', 'media', 'bucket', '--json']);
      await Promise.race([reached.promise, syncing]);
      await operator.background.stop('SIGKILL');
      released.resolve(undefined);
      await cluster.sql(`update leases set until = now() where name like 'admin%'`);
      await operator.background.start();

      const { code, stdout, stderr } = await syncing;
      expect([code, JSON.parse(stdout)]).toMatchObject([0, { failed: 0 }]);
      expect(JSON.parse(stdout).copied).toBeLessThanOrEqual(8);
      expect(stderr).toContain('"bytes_to_copy"');
      expect(await cluster.sql(`select attempts from admin_actions where operation = 'storage sync'`)).toEqual([
        { attempts: 2 },
      ]);

      await switchTo([next, bucket.worker]);
      await switchTo([bucket.worker]);
    } finally {
      load.isOver = true;
    }
    await traffic;
    const onDisk = filesOf(cluster).flatMap((name) => (name.startsWith('.') ? [] : name.replaceAll('/', '')));
    expect(await s3.keys()).toEqual(expect.arrayContaining(onDisk));
    for (const [uri, bytes] of files.slice(0, 24))
      expect((await download(user.via(bucket.worker), uri)).bytes).toEqual(bytes);
    await next.stop();
  });
}
