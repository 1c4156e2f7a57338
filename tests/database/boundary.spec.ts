import { migrations } from '@ganglion/maintenance';
import { migrate } from '@ganglion/platform';
import { functionsSuite } from './functions.suite.ts';
import { ownershipSuite } from './ownership.suite.ts';
import { usePostgres, type TestDatabase } from './postgres.ts';
import { loadSource, type Source } from './program.ts';
import { pushQueueSuite } from './push-queue.suite.ts';

const newDatabase = usePostgres();
let database: TestDatabase;
let source: Source | undefined;

beforeAll(async () => {
  database = await newDatabase();
  await migrate(database.db, migrations);
});

describe('SQL functions', () =>
  functionsSuite(
    () => database,
    () => (source ??= loadSource()),
  ));
describe('ownership', () => ownershipSuite(() => database));
describe('the push queue', () => pushQueueSuite(() => database));
