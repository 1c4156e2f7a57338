import { useCluster } from '../../harness/cluster.ts';
import { federationSuite } from './federation.suite.ts';
import { previewsSuite } from './previews.suite.ts';
import { MAX_UPLOAD } from './setting.ts';
import { MAX_PIXELS, thumbnailsSuite } from './thumbnails.suite.ts';
import { transfersSuite } from './transfers.suite.ts';

const env = { GANGLION_MAX_REQUEST_SIZE: String(MAX_UPLOAD), GANGLION_MEDIA__MAX_IMAGE_PIXELS: String(MAX_PIXELS) };
const optedIn = { GANGLION_ALLOW_LEGACY_MEDIA: 'true', GANGLION_ALLOW_URL_PREVIEWS: 'true' };
const a = useCluster({ replicas: 1, federation: 1, media: 2, env });
const b = useCluster({ replicas: 1, federation: 1, media: 1, env: { ...env, ...optedIn } });

describe('uploads and downloads', () => transfersSuite(a));
describe('thumbnails', () => thumbnailsSuite(a));
describe('federation', () => federationSuite(a, b));
describe('URL previews', () => previewsSuite(a, b));
