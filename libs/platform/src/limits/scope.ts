import { AsyncLocalStorage } from 'node:async_hooks';
import type { PoolQueue } from '../database/pool-queue.ts';

/** The request for which code is running, as the pool, the log's writer and other queues see it. */
export interface RequestScope {
  /** Tells one caller's work from another's. */
  readonly caller: string;
  /** The caller's share of the pool, unless shares are off. */
  readonly connections: PoolQueue | undefined;
  /** Work that a request leaves running is nobody's once it has its answer. */
  readonly isOver: boolean;
  /** Counts milliseconds of work against `rate_limit.work`. */
  charge(ms: number): void;
  /** Counts bytes that have been read for the answer, and so are probably in memory. */
  hold(bytes: number): void;
  /** Calls back once the client has taken the answer or gone, and the work has ended. */
  onEnd(callback: () => void): void;
}

const scopes = new AsyncLocalStorage<RequestScope | undefined>();

export function currentScope(): RequestScope | undefined {
  const scope = scopes.getStore();
  return scope?.isOver ? undefined : scope;
}

/** With no scope, for a loop that serves many callers, and would otherwise belong to the one that started it. */
export function inScope<T>(scope: RequestScope | undefined, work: () => T): T {
  return scopes.run(scope, work);
}

/** For work that others may be waiting for too. The request pays for it, but it does not queue behind that caller's. */
export function sharedScope(): RequestScope | undefined {
  const scope = currentScope();
  if (scope === undefined) return undefined;
  return {
    caller: scope.caller,
    connections: undefined,
    get isOver(): boolean {
      return scope.isOver;
    },
    charge: (ms) => scope.charge(ms),
    hold: (bytes) => scope.hold(bytes),
    onEnd: (callback) => scope.onEnd(callback),
  };
}
