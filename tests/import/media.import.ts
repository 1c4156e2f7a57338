import { randomBytes } from 'node:crypto';
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { Client, path } from '../harness/client.ts';
import { digestOf, download, outcomeOf, picture, shapeOf, tailOf, thumbnail, upload } from '../harness/media.ts';
import { S3 } from '../harness/s3.ts';
import { useSite } from './harness/site.ts';

const ADMIN = '/_synapse/admin/v1';
const CUSTOMER_KEY = 'k'.repeat(32);

const s3 = new S3();
const site = useSite({ hasPeer: true });
const uris: Record<string, string> = {};
let alice: Client;
let admin: Client;
let bucketUrl: string;
let output: string;

const idOf = (uri: string): string => uri.slice(uri.lastIndexOf('/') + 1);
const keyOf = (uri: string): string => idOf(uri).replace(/^(..)(..)/, 'local_content/$1/$2/');
const fileOf = (uri: string, store = 'media'): string => join(site.synapse.folder, store, keyOf(uri));
const uriOf = (name: string): string => uris[name]!;
const outcome = async (name: string): Promise<string> => outcomeOf(await download(alice, uriOf(name)));
const quarantine = (name: string) => admin.post(`${ADMIN}/media/quarantine/${tailOf(uriOf(name))}`);
const fetchedFromBucket = () => s3.requests.filter(({ url }) => url.includes(keyOf(uriOf('in the bucket'))));

/** Synapse itself runs without the providers, whose module it lacks. They are in a further config file. */
function runImport(flags: string[], more: object = {}, env: NodeJS.ProcessEnv = {}, prefix = 'old/') {
  const { origin, pathname } = new URL(bucketUrl);
  const bucket = { bucket: pathname.slice(1), endpoint_url: origin, prefix, sse_customer_key: CUSTOMER_KEY };
  const providers = [
    { module: 'file_system', config: { directory: join(site.synapse.folder, 'backup') } },
    {
      module: 's3_storage_provider.S3StorageProviderBackend',
      config: { ...bucket, access_key_id: 'test', secret_access_key: 'test' },
    },
  ];
  const file = site.synapse.file('more.yaml', JSON.stringify({ media_storage_providers: providers, ...more }));
  return site.runImport(flags, env, [site.synapse.configFile, file]);
}

beforeAll(async () => {
  await s3.start();
  bucketUrl = s3.settings().GANGLION_STORAGE_PROVIDER__BUCKET__S3__URL!.replace(/\/files$/, '');
  [alice, admin] = [await site.synapse.user('alice'), await site.synapse.admin()];
  const names = ['old', 'new', 'in the backup', 'in the bucket', 'missing', 'cut short', 'deleted', 'quarantined'];
  for (const name of names) uris[name] = await upload(alice, name, 'text/plain; charset=utf-8', `${name} ü.txt`);
  uris.copy = await upload(alice, 'new');
  uris.empty = await upload(alice, Buffer.alloc(0));
  uris.picture = await upload(alice, await picture(200, 100).png().toBuffer(), 'image/png');
  for (const name of ['pending', 'filled']) uris[name] = (await alice.post('/_matrix/media/v1/create')).content_uri;
  const bob = await site.peer.user('bob');
  for (const name of ['remote', 'remote in quarantine']) {
    uris[name] = await upload(bob, name);
    expect(await outcome(name)).toBe('200');
  }
  await quarantine('remote in quarantine');
  await site.peer.halt();
  await site.synapse.sql('update local_media_repository set authenticated = false where media_id = $1', [
    idOf(uriOf('old')),
  ]);

  const backup = fileOf(uriOf('in the backup'), 'backup');
  mkdirSync(dirname(backup), { recursive: true });
  writeFileSync(backup, 'in the backup');
  await fetch(`${bucketUrl}/old/${keyOf(uriOf('in the bucket'))}`, {
    method: 'PUT',
    body: Buffer.from('in the bucket'),
  });
  for (const name of ['in the backup', 'in the bucket', 'missing']) rmSync(fileOf(uriOf(name)));
  writeFileSync(fileOf(uriOf('cut short')), 'cut');
});

afterAll(() => s3.stop());

it('refuses a media folder that has none of the uploads', async () => {
  const wrong = { media_store_path: join(site.synapse.folder, 'elsewhere'), media_storage_providers: [] };
  const { code, stdout } = await runImport(['--pre-copy'], wrong);
  expect([code, stdout]).toEqual([1, expect.stringMatching(/Blocks the import: 11 of Synapse's 11 newest/)]);
});

it('refuses a bucket that has none of them, while some are nowhere else', async () => {
  const [wrong, right] = [await runImport(['--check'], {}, {}, 'wrong/'), await runImport(['--check'])];
  expect([wrong.code, wrong.stdout]).toEqual([1, expect.stringContaining('none is in s3://chat/wrong/')]);
  expect([right.code, right.stdout]).toEqual([0, expect.stringContaining("Left behind: 1 of Synapse's 11")]);
});

it('stops when the storage fails, and goes on in other storage', async () => {
  const inBucket = { ...s3.settings(), GANGLION_MEDIA_STORAGE_PROVIDERS: '["bucket"]' };
  s3.intercept = ({ method, url }) => {
    if (method === 'PUT' && url.includes(digestOf('remote'))) throw new Error('The disk is full');
  };
  const failed = await runImport(['--pre-copy'], {}, inBucket);
  expect([failed.code, failed.stderr]).toEqual([1, expect.stringContaining('Cannot store media')]);
  expect(await s3.keys()).toContain(digestOf('in the bucket'));

  const { code, output } = await runImport(['--pre-copy']);
  expect([code, output]).toEqual([0, expect.stringContaining(`(uploads): ${uriOf('missing')}: its file`)]);
  expect(fetchedFromBucket().at(-1)?.headers).toMatchObject({
    'x-amz-server-side-encryption-customer-key': Buffer.from(CUSTOMER_KEY).toString('base64'),
  });
});

it('copies in the final pass only what is new, and adds up', async () => {
  const large = randomBytes(3_000_000);
  uris.later = await upload(alice, large, 'application/octet-stream');
  await alice.put(`/_matrix/media/v3/upload/${tailOf(uriOf('filled'))}`, 'filled');
  await admin.ok('DELETE', `${ADMIN}/media/${tailOf(uriOf('deleted'))}`);
  await quarantine('quarantined');
  await site.synapse.halt();
  // If these were read again, they would be reported as missing.
  rmSync(fileOf(uriOf('new')));
  rmSync(join(site.synapse.folder, 'media/remote_content'), { recursive: true });
  const before = readdirSync(site.synapse.folder, { recursive: true });

  const result = await runImport([]);
  ({ output } = result);
  expect([result.code, output]).toEqual([0, expect.stringMatching(/^uploads +13 +11 +2$/m)]);
  expect(readdirSync(site.synapse.folder, { recursive: true })).toEqual(before);
  await site.startGanglion();
  expect((await download(alice, uriOf('later'))).bytes.equals(large)).toBe(true);
  expect(readFileSync(fileOf(uriOf('later'))).equals(large)).toBe(true);
});

it.each(['old', 'new', 'in the backup', 'in the bucket'])(
  'serves the upload "%s" with its type and name',
  async (name) => {
    const { text, headers } = await download(alice, uriOf(name));
    expect([text, headers['content-type']]).toEqual([name, 'text/plain; charset=utf-8']);
    expect(headers['content-disposition']).toContain(encodeURIComponent(`${name} ü.txt`));
  },
);

it('serves equal files, an empty one, thumbnails, and the files of a server that is gone', async () => {
  const texts = ['copy', 'empty', 'filled', 'remote'].map(async (name) => (await download(alice, uriOf(name))).text);
  expect(await Promise.all(texts)).toEqual(['new', '', 'filled', 'remote']);
  expect(await shapeOf(await thumbnail(alice, uriOf('picture'), 32, 32, { method: 'crop' }))).toContain('32');
});

it.each(['deleted', 'quarantined', 'remote in quarantine', 'missing', 'cut short'])(
  'does not serve "%s"',
  async (name) => {
    expect(await outcome(name)).toBe('404 M_NOT_FOUND');
  },
);

it('names the files that it could not copy', () => {
  expect(output).toMatch(new RegExp(`${uriOf('cut short')}: its file, \\S+, has 3 bytes instead of 9`));
});

it('serves without a token only what Synapse did', async () => {
  const legacy = async (uri: string) =>
    (await new Client(site.url).request('GET', `/_matrix/media/v3/download/${tailOf(uri)}`)).status;
  const sameBytes = await upload(alice, 'old');
  expect(await Promise.all([uriOf('old'), uriOf('new'), uriOf('remote'), sameBytes].map(legacy))).toEqual([
    200, 404, 404, 404,
  ]);
});

it('lets only its creator fill a URI that was pending, and knows who uploaded what', async () => {
  const target = `/_matrix/media/v3/upload/${tailOf(uriOf('pending'))}`;
  expect(await admin.outcome('PUT', target, 'theirs')).toBe('403 M_FORBIDDEN');
  await alice.put(target, 'at last');
  expect((await download(alice, uriOf('pending'))).text).toBe('at last');
  const { media } = await admin.get(ADMIN + path`/users/${alice.userId}/media`);
  expect(media.map((each: any) => each.media_id)).toContain(idOf(uriOf('old')));
});
