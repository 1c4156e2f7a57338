import type { ConfigFiles } from './files.ts';
import { postgresConnectionOf, type PostgresConnection } from './libpq.ts';
import type { Section } from './section.ts';

export type SynapseDatabase =
  ({ readonly engine: 'postgres' } & PostgresConnection) | { readonly engine: 'sqlite'; readonly path: string };

export interface SynapseDatabases {
  readonly database: SynapseDatabase;
  /** Set if `databases` keeps the state groups apart. */
  readonly stateDatabase: SynapseDatabase | undefined;
}

function databaseOf(section: Section, files: ConfigFiles, env: NodeJS.ProcessEnv): SynapseDatabase {
  const [name, args] = [section.text('name') ?? 'sqlite3', section.section('args')];
  if (name === 'psycopg2' || name === 'psycopg')
    return { engine: 'postgres', ...postgresConnectionOf(args, files, env) };
  if (name !== 'sqlite3') throw section.fault('name', 'expected psycopg2 or sqlite3');
  const path = args.required('database');
  if (path === ':memory:') throw args.fault('database', 'a database in memory cannot be imported');
  return { engine: 'sqlite', path: files.locate(path, args.nameOf('database')) };
}

export function databasesOf(root: Section, files: ConfigFiles, env: NodeJS.ProcessEnv): SynapseDatabases {
  if (root.has('database')) {
    if (root.has('databases')) throw root.fault('database', 'conflicts with databases; keep only one');
    return { database: databaseOf(root.section('database'), files, env), stateDatabase: undefined };
  }
  if (!root.has('databases')) {
    const path = files.pathIn(root, 'database_path');
    if (path === undefined)
      throw root.fault('database', 'is missing. Name every file and folder that Synapse is given');
    return { database: { engine: 'sqlite', path }, stateDatabase: undefined };
  }
  const named = root.section('databases');
  const holderOf = (store: string): Section => {
    const all = named.keys.map((key) => named.section(key));
    const [holder, rival] = all.filter((each) => each.texts('data_stores')?.includes(store) ?? true);
    if (holder === undefined || rival)
      throw root.fault('databases', `expected exactly one with the data store ${store}`);
    return holder;
  };
  const [main, state] = [holderOf('main'), holderOf('state')];
  return {
    database: databaseOf(main, files, env),
    stateDatabase: state === main ? undefined : databaseOf(state, files, env),
  };
}
