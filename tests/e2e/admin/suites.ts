import type { Operator } from '../../harness/admin.ts';
import type { Cluster } from '../../harness/cluster.ts';
import { accessSuite } from './access.suite.ts';
import { clientsSuite } from './clients.suite.ts';
import { noticesSuite } from './notices.suite.ts';
import { peersSuite } from './peers.suite.ts';
import { roomsSuite } from './rooms.suite.ts';
import { spamSuite } from './spam.suite.ts';
import { usersSuite } from './users.suite.ts';

/** `remote` federates with the operator's server, and has no `background` worker of its own. */
export function adminSuites(operator: Operator, remote: Cluster): void {
  describe('the ways in', () => accessSuite(operator, remote));
  describe('users', () => usersSuite(operator));
  describe('spam', () => spamSuite(operator, remote));
  describe('rooms', () => roomsSuite(operator));
  describe('from a client', () => clientsSuite(operator));
  describe('notices, reports and tokens', () => noticesSuite(operator));
  describe('other servers', () => peersSuite(operator, remote));
}
