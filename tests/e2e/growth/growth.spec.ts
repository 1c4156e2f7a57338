import { useCluster } from '../../harness/cluster.ts';
import { exactCountsSuite } from './exact-counts.suite.ts';
import { unreadSuite } from './unread.suite.ts';

// Each test makes one request at two sizes, on a replica that has just started, and compares PostgreSQL's work.
const cluster = useCluster({ replicas: 1, countsStatements: true });

describe('unread events', () => unreadSuite(cluster));
describe('unread counts', () => exactCountsSuite(cluster));
