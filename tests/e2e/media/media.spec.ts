import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { Operator } from '../../harness/admin.ts';
import { useCluster } from '../../harness/cluster.ts';
import { S3 } from '../../harness/s3.ts';
import { adminSuites } from '../admin/suites.ts';
import { faultsSuite } from './faults.suite.ts';
import { federationSuite } from './federation.suite.ts';
import { migrationSuite } from './migration.suite.ts';
import { operationsSuite } from './operations.suite.ts';
import { previewsSuite } from './previews.suite.ts';
import { retentionSuite } from './retention.suite.ts';
import { filesOf, MAX_UPLOAD, pathOf, QUOTA, type Storage } from './setting.ts';
import { MAX_PIXELS, thumbnailsSuite } from './thumbnails.suite.ts';
import { transfersSuite } from './transfers.suite.ts';

const shared = { GANGLION_MAX_REQUEST_SIZE: String(MAX_UPLOAD), GANGLION_MEDIA__MAX_IMAGE_PIXELS: String(MAX_PIXELS) };
const optedIn = { GANGLION_ALLOW_LEGACY_MEDIA: 'true', GANGLION_ALLOW_URL_PREVIEWS: 'true' };

/** The first server has begun a move to S3: it reads both providers, and still writes to its disk. */
const s3 = new S3();
const env = {
  ...shared,
  GANGLION_MEDIA__USER_QUOTA: QUOTA,
  GANGLION_MEDIA_STORAGE_PROVIDERS: '["media", "bucket"]',
  GANGLION_STORE_MEDIA_ON_PROVIDERS: '["media"]',
};
beforeAll(async () => {
  await s3.start();
  Object.assign(env, s3.settings({ MULTIPART_THRESHOLD: '1MiB', KMS: 'a-key' }));
});

const a = useCluster({ replicas: 1, federation: 1, media: 2, env });
const b = useCluster({ replicas: 1, federation: 1, media: 1, env: { ...shared, ...optedIn } });
const operator = new Operator(a, { GANGLION_MESSAGE_RETENTION__ENABLED: 'true' });
afterAll(() => s3.stop());

const disk = { files: () => Promise.resolve(filesOf(a)), nameOf: pathOf } as Storage;
const transit = join(a.folder, 'transit');
const bucket = {
  files: async () => [...(await s3.keys()), ...filesOf(a, 'transit')],
  nameOf: (digest) => digest,
} as Storage;
beforeAll(async () => {
  mkdirSync(transit);
  disk.worker = a.mediaWorkers[0]!;
  bucket.worker = a.worker('media', {
    GANGLION_MEDIA_STORAGE_PROVIDERS: '["bucket"]',
    GANGLION_STORE_MEDIA_ON_PROVIDERS: '[]',
    GANGLION_MEDIA__TEMP_PATH: transit,
  });
  await Promise.all([bucket.worker.start(), operator.start()]);
});

describe('media', () => {
  describe('uploads and downloads', () => transfersSuite(a));
  describe('thumbnails', () => thumbnailsSuite(a));
  describe('federation', () => federationSuite(a, b));
  describe('URL previews', () => previewsSuite(a, b));
  describe('on a disk', () => faultsSuite(operator, disk));
  describe('in a bucket', () => faultsSuite(operator, bucket));
  describe('operations', () => operationsSuite(operator, b));
  describe('retention', () => retentionSuite(b, a));
  describe('S3', () => migrationSuite(operator, s3, bucket));
});

// They need what is here already: two servers, media and a `background` worker.
describe('administration', () => adminSuites(operator, b));
