import { actingSuite } from './acting.suite.ts';
import { adminPowerSuite } from './admin-power.suite.ts';
import { librarySuite } from './library.suite.ts';
import { operationsSuite } from './operations.suite.ts';
import { pushSuite } from './push.suite.ts';
import { queriesSuite } from './queries.suite.ts';
import { replicasSuite } from './replicas.suite.ts';
import { useSetting } from './setting.ts';
import { transactionsSuite } from './transactions.suite.ts';

const setting = useSetting();

describe('a service as a client', () => actingSuite(setting));
describe('questions to a service', () => queriesSuite(setting));
describe('transactions', () => transactionsSuite(setting));
describe('a bridge built on matrix-appservice', () => librarySuite(setting));
describe('admins', () => operationsSuite(setting));
describe("an admin's power", () => adminPowerSuite(setting));
describe('pushers', () => pushSuite(setting));
describe('replicas of background', () => replicasSuite(setting));
