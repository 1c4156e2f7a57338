import { useCluster } from '../../harness/cluster.ts';
import { backupsSuite } from './backups.suite.ts';
import { crossSigningSuite } from './cross-signing.suite.ts';
import { keysSuite } from './keys.suite.ts';
import { limitsSuite } from './limits.suite.ts';
import { toDeviceSuite } from './to-device.suite.ts';

const cluster = useCluster();

describe('to-device', () => toDeviceSuite(cluster));
describe('keys', () => keysSuite(cluster));
describe('cross-signing', () => crossSigningSuite(cluster));
describe('backups', () => backupsSuite(cluster));
describe('limits', () => limitsSuite(cluster));
