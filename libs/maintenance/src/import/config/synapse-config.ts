import { readTextFile } from '@ganglion/platform';
import { load } from 'js-yaml';
import type pg from 'pg';

export type SynapseDatabase =
  | { readonly engine: 'postgres'; readonly connection: pg.ClientConfig }
  | { readonly engine: 'sqlite'; readonly path: string };

/** What the import needs of Synapse's configuration. */
export interface SynapseConfig {
  readonly serverName: string;
  /** The text of the signing key file. */
  readonly signingKey: string;
  readonly database: SynapseDatabase;
  /** Set if `databases` keeps the state groups apart. */
  readonly stateDatabase: SynapseDatabase | undefined;
  /** All the files merged, with each `_path` twin of a secret read into its setting. */
  readonly document: Readonly<Record<string, unknown>>;
}

export function readSynapseConfig(paths: readonly string[]): SynapseConfig {
  const document = Object.assign({}, ...paths.map((path) => load(readTextFile(path, "Synapse's config"))));
  const { name, args } = document.database;
  return {
    serverName: document.server_name,
    signingKey: readTextFile(document.signing_key_path, 'signing_key_path'),
    database:
      name === 'sqlite3'
        ? { engine: 'sqlite', path: args.database }
        : { engine: 'postgres', connection: { ...args, database: args.dbname ?? args.database } },
    stateDatabase: undefined,
    document,
  };
}
