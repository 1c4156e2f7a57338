import { createHash } from 'node:crypto';
import { sql, type RawBuilder } from 'kysely';

/**
 * A function in Postgres. Its installed name ends in a hash of its text, so two releases that run side by side each
 * call their own version, and share those that have not changed.
 */
export interface SqlFunction {
  /** As its file has it. */
  readonly name: string;
  readonly installedName: string;
  /** The installed name, for a query. */
  readonly id: RawBuilder<unknown>;
  /** The statement that creates it. */
  readonly definition: string;
  readonly uses: readonly SqlFunction[];
}

const renamed = (text: string, { name, installedName }: Pick<SqlFunction, 'name' | 'installedName'>): string =>
  text.replaceAll(new RegExp(`\\b${name}\\(`, 'g'), `${installedName}(`);

/** `source` is a file with one `create function`, and `uses` are the functions that it calls. */
export function sqlFunction(source: string, ...uses: SqlFunction[]): SqlFunction {
  const name = /^create function (\w+)\(/m.exec(source)?.[1];
  if (name === undefined) throw new Error(`No line begins with "create function" in: ${source.slice(0, 100)}`);
  // The hash covers the names of the functions that it calls, so a change to one of those makes a new version too.
  const linked = uses.reduce(renamed, source);
  const installedName = `${name}_${createHash('sha256').update(linked).digest('hex').slice(0, 10)}`;
  return {
    name,
    installedName,
    id: sql.raw(installedName),
    definition: renamed(linked, { name, installedName }),
    uses,
  };
}

/** Those that the modules export. */
export const functionsIn = (...modules: Record<string, SqlFunction>[]): SqlFunction[] =>
  modules.flatMap((module) => Object.values(module));

/** Each function once, after those that it calls. */
export function withDependencies(functions: readonly SqlFunction[]): SqlFunction[] {
  return [...new Set(functions.flatMap((each) => [...withDependencies(each.uses), each]))];
}
