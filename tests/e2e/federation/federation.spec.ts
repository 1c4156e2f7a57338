import { useCluster } from '../../harness/cluster.ts';
import { keysSuite } from './keys.suite.ts';
import { queriesSuite } from './queries.suite.ts';
import { sendingSuite } from './sending.suite.ts';
import { toDeviceSuite } from './to-device.suite.ts';

const a = useCluster({ replicas: 1, federation: 2, env: { GANGLION_ALLOW_DEVICE_NAME_FEDERATION: 'true' } });
const b = useCluster({
  replicas: 1,
  federation: 1,
  env: { GANGLION_ALLOW_PUBLIC_ROOM_DIRECTORY_OVER_FEDERATION: 'true' },
});

describe('queries', () => queriesSuite(a, b));
describe('to-device messages', () => toDeviceSuite(a, b));
describe('keys', () => keysSuite(a, b));
describe('sending', () => sendingSuite(a));
