import { actingSuite } from './acting.suite.ts';
import { queriesSuite } from './queries.suite.ts';
import { useSetting } from './setting.ts';

const setting = useSetting();

describe('a service as a client', () => actingSuite(setting));
describe('questions to a service', () => queriesSuite(setting));
