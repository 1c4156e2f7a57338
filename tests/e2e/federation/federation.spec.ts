import { useCluster } from '../../harness/cluster.ts';
import { activitySuite } from './activity.suite.ts';
import { deviceListsSuite } from './device-lists.suite.ts';
import { forksSuite } from './forks.suite.ts';
import { gapsSuite } from './gaps.suite.ts';
import { historySuite } from './history.suite.ts';
import { invitesSuite } from './invites.suite.ts';
import { keysSuite } from './keys.suite.ts';
import { limitsSuite } from './limits.suite.ts';
import { membershipSuite } from './membership.suite.ts';
import { queriesSuite } from './queries.suite.ts';
import { receivingSuite } from './receiving.suite.ts';
import { sendingEventsSuite } from './sending-events.suite.ts';
import { sendingSuite } from './sending.suite.ts';
import { servingSuite } from './serving.suite.ts';
import { slidingSuite } from './sliding.suite.ts';
import { toDeviceSuite } from './to-device.suite.ts';

const a = useCluster({
  replicas: 1,
  federation: 2,
  env: { GANGLION_ALLOW_DEVICE_NAME_FEDERATION: 'true', GANGLION_ALLOW_GUEST_REGISTRATION: 'true' },
});
const b = useCluster({
  replicas: 1,
  federation: 1,
  env: { GANGLION_ALLOW_PUBLIC_ROOM_DIRECTORY_OVER_FEDERATION: 'true' },
});

describe('membership', () => membershipSuite(a, b));
describe('history', () => historySuite(a, b));
describe('serving rooms', () => servingSuite(a));
describe('receiving events', () => receivingSuite(a));
describe('gaps', () => gapsSuite(a));
describe('invites and knocks', () => invitesSuite(a));
describe('random forks', () => forksSuite(a));
describe('sliding sync', () => slidingSuite(a, b));
describe('queries', () => queriesSuite(a, b));
describe('to-device messages', () => toDeviceSuite(a, b));
describe('keys', () => keysSuite(a, b));
describe('device lists', () => deviceListsSuite(a, b));
describe('typing, receipts and presence', () => activitySuite(a, b));
describe('sending events', () => sendingEventsSuite(a, b));
describe('limits on a peer', () => limitsSuite(a));
describe('sending', () => sendingSuite(a));
