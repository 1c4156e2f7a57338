import type { SqlFunction } from '../database/sql-function.ts';
import type { NewEntry } from './entry.ts';

const PREFIX = 'log_write_';

/**
 * A change, and the entries that announce it. They commit together or not at all.
 *
 * Its function is `log_write_<name>(first_position bigint, args jsonb) returns jsonb`, and runs under the log's lock.
 * It either makes its change and returns null, or changes nothing and returns a `Refusal`. Strings in `Args` that a
 * user chose go through `toColumn`, or are JSON text. `Details` is what the entries need and the function does not.
 */
export interface LogOperation<Args, Refusal = never, Details extends unknown[] = []> extends SqlFunction {
  /** What `log_append` knows it by. */
  readonly operation: string;
  readonly entries: (args: Args, ...details: Details) => readonly NewEntry[];
  /** Never set. It only carries the type. */
  readonly refusal?: Refusal;
}

export function logOperation<Args, Refusal = never, Details extends unknown[] = []>(
  fn: SqlFunction,
  entries: LogOperation<Args, Refusal, Details>['entries'],
): LogOperation<Args, Refusal, Details> {
  if (!fn.name.startsWith(PREFIX)) throw new Error(`The name of ${fn.name} must begin with ${PREFIX}`);
  return { ...fn, operation: fn.installedName.slice(PREFIX.length), entries };
}
