import { useCluster } from '../../harness/cluster.ts';
import { directorySuite } from './directory.suite.ts';
import { exactCountsSuite } from './exact-counts.suite.ts';
import { membersDeliverySuite } from './members-delivery.suite.ts';
import { membersSuite } from './members.suite.ts';
import { oneThreadSuite } from './one-thread.suite.ts';
import { routesSuite } from './routes.suite.ts';
import { searchSuite } from './search.suite.ts';
import { unreadSuite } from './unread.suite.ts';

// Each test makes one request at two sizes, on a replica that has just started, and compares PostgreSQL's work.
const cluster = useCluster({ replicas: 1, countsStatements: true });

// It goes first, because a first sync also costs by the users who have a presence.
describe('a room with many members', () => membersSuite(cluster));
describe('unread events', () => unreadSuite(cluster));
// Copied events leave a gap in the log, which a replica above must not have to replay.
describe('a server with one long thread', () => oneThreadSuite(cluster));
describe('unread counts', () => exactCountsSuite(cluster));
describe('finding users and rooms', () => directorySuite(cluster));
describe('search', () => searchSuite(cluster));
describe('a room with a long history', () => routesSuite(cluster));
describe('delivery in a room with many members', () => membersDeliverySuite());
