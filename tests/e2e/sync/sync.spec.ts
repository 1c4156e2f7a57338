import { useCluster } from '../../harness/cluster.ts';
import { accountDataSuite } from './account-data.suite.ts';
import { CALL_SETTINGS, callsSuite } from './calls.suite.ts';
import { deviceListsSuite } from './device-lists.suite.ts';
import { ephemeralSuite } from './ephemeral.suite.ts';
import { legacySuite } from './legacy.suite.ts';
import { pushRulesSuite } from './push-rules.suite.ts';
import { receiptsSuite } from './receipts.suite.ts';
import { roomsSuite } from './rooms.suite.ts';
import { slidingExtensionsSuite } from './sliding-extensions.suite.ts';
import { slidingRoomsSuite } from './sliding-rooms.suite.ts';
import { stateSuite } from './state.suite.ts';
import { unreadSuite } from './unread.suite.ts';

const cluster = useCluster({ env: CALL_SETTINGS });

describe('rooms', () => roomsSuite(cluster));
describe('state', () => stateSuite(cluster));
describe('account data', () => accountDataSuite(cluster));
describe('receipts', () => receiptsSuite(cluster));
describe('push rules and pushers', () => pushRulesSuite(cluster));
describe('unread counts', () => unreadSuite(cluster));
describe('device lists and key counts', () => deviceListsSuite(cluster));
describe('/events and /initialSync', () => legacySuite(cluster));
describe('typing and presence', () => ephemeralSuite(cluster));
describe('sliding sync', () => slidingRoomsSuite(cluster));
describe('sliding sync extensions', () => slidingExtensionsSuite(cluster));
describe('calls', () => callsSuite(cluster));
