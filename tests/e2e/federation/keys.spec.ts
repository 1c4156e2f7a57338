import { LOCALHOST } from '../../harness/certificate.ts';
import { useCluster } from '../../harness/cluster.ts';
import { compromisedKeysSuite } from './keys-compromised.suite.ts';
import { eventsSuite } from './keys-events.suite.ts';
import { fetchingSuite } from './keys-fetching.suite.ts';
import { ownKeysSuite } from './keys-own.suite.ts';
import { requestsSuite } from './keys-requests.suite.ts';
import { useAuthorities } from './transport-context.ts';

useAuthorities([LOCALHOST.cert]);
const cluster = useCluster({
  replicas: 1,
  federation: 1,
  env: {
    GANGLION_ALLOW_PUBLIC_ROOM_DIRECTORY_OVER_FEDERATION: 'true',
    GANGLION_WELL_KNOWN__CLIENT: 'https://matrix.example.test/',
    GANGLION_WELL_KNOWN__SUPPORT_PAGE: 'https://example.test/help',
    GANGLION_WELL_KNOWN__CONTACTS: '[{ role = "m.role.admin", matrix_id = "@admin:example.test" }]',
  },
});

describe("other servers' keys", () => fetchingSuite(cluster));
describe('received events', () => eventsSuite(cluster));
describe('signed requests', () => requestsSuite(cluster));
describe('what the server publishes', () => ownKeysSuite(cluster));
describe('a publicly known key', () => compromisedKeysSuite(cluster));
