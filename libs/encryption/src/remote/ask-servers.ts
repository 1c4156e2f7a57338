import { FederationError } from '@ganglion/peers';
import { yieldIfDue } from '@ganglion/platform';
import { serverNameOf, type JsonObject } from '@ganglion/protocol';
import type { Counter } from 'prom-client';
import { TooManyKeysError } from './key-budget.ts';

/** The spec's recommendation. */
export const DEFAULT_TIMEOUT_MS = 10_000;
const MIN_TIMEOUT_MS = 1000;
const MAX_TIMEOUT_MS = 60_000;
const MAX_SERVERS_AT_ONCE = 256;
/** The largest rooms have a few thousand. */
const MAX_SERVERS = 10_000;

/** By server name. */
export type Failures = Record<string, JsonObject>;

/** For a server whose keys one request has no room for. */
const NO_ROOM = { status: 503, errcode: 'M_TOO_LARGE', error: 'Ask for fewer users at once' };

/** Asks each of the users' servers, side by side and within one time-out for them all. */
export async function askServers(
  userIds: readonly string[],
  timeoutMs: number,
  refusals: Counter,
  ask: (server: string, userIds: string[], signal: AbortSignal) => Promise<void>,
): Promise<Failures> {
  if (userIds.length === 0) return {};
  const signal = AbortSignal.timeout(Math.min(Math.max(timeoutMs, MIN_TIMEOUT_MS), MAX_TIMEOUT_MS));
  const byServer = Map.groupBy(userIds, (userId) => serverNameOf(userId) ?? '');
  const waiting = byServer.entries();
  const failures: Failures = {};
  let asked = 0;
  const work = async (): Promise<void> => {
    for (const [server, theirs] of waiting) {
      try {
        await yieldIfDue();
        if (++asked > MAX_SERVERS) throw new TooManyKeysError();
        signal.throwIfAborted();
        await ask(server, theirs, signal);
      } catch (error) {
        if (error instanceof TooManyKeysError) {
          refusals.inc({ limit: 'remote_keys' });
          failures[server] = NO_ROOM;
          continue;
        }
        if (!(error instanceof FederationError) && error !== signal.reason) throw error;
        const { status = 503, errcode = 'M_UNKNOWN' } = error instanceof FederationError ? error : {};
        failures[server] = { status, errcode, error: 'The server gave no usable answer in time' };
      }
    }
  };
  await Promise.all(Array.from({ length: Math.min(byServer.size, MAX_SERVERS_AT_ONCE) }, work));
  return failures;
}
