import type { ServerIdentity } from '@ganglion/platform';
import { serverNameOf, type JsonObject } from '@ganglion/protocol';

/** The `failures` of a query or a claim: every other server that it names. */
export function unreachableServers(identity: ServerIdentity, userIds: Iterable<string>): Record<string, JsonObject> {
  const failure = { status: 503, errcode: 'M_UNKNOWN', error: 'This server does not federate' };
  const remote = [...userIds].filter((userId) => !identity.owns(userId));
  return Object.fromEntries(remote.map((userId) => [serverNameOf(userId) ?? '', failure]));
}
