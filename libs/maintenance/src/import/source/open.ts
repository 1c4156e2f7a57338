import { messageOf, StartupError } from '@ganglion/platform';
import type { Program } from '../config/section.ts';
import type { SynapseConfig, SynapseDatabase } from '../config/synapse-config.ts';
import { requireKnownMasSchema } from './mas-schema.ts';
import { PostgresSource } from './postgres-source.ts';
import { numberOf, type Source } from './source.ts';
import { SqliteSource } from './sqlite-source.ts';

/** They cover Synapse 1.144 to 1.163. */
export const SCHEMA_VERSIONS = { oldest: 93, newest: 94 } as const;

export interface Sources extends AsyncDisposable {
  readonly source: Source;
  /** Has the tables of state groups. It is `source` itself, unless Synapse's `databases` keeps them apart. */
  readonly stateSource: Source;
  /** The database of Matrix Authentication Service, if Synapse uses one. */
  readonly masSource: Source | undefined;
}

async function open(database: SynapseDatabase, program: Program = 'Synapse'): Promise<Source> {
  if (database.engine === 'sqlite') return SqliteSource.open(database.path);
  try {
    return await PostgresSource.open(database.connection, program);
  } catch (error) {
    if (database.fallback === undefined || !/SSL|pg_hba/.test(messageOf(error))) throw error;
    return PostgresSource.open(database.fallback, program);
  }
}

async function requireKnownSchema(source: Source): Promise<void> {
  const { oldest, newest } = SCHEMA_VERSIONS;
  if ((await source.columnsOf('schema_version')).length === 0)
    throw new StartupError("The database in Synapse's config has none of Synapse's tables.");
  const version = await numberOf(source, 'select version from schema_version');
  if (version >= oldest && version <= newest) return;
  const advice = version < oldest ? 'Upgrade Synapse first' : 'Use a later release of Ganglion';
  throw new StartupError(
    `Synapse's database has schema version ${version}, and the import reads ${oldest} to ${newest}. ${advice}.`,
  );
}

export async function openSources({ database, stateDatabase, mas }: SynapseConfig): Promise<Sources> {
  await using cleanup = new AsyncDisposableStack();
  const source = cleanup.use(await open(database));
  await requireKnownSchema(source);
  // Synapse stores a state group before its event, so this snapshot must be the later one.
  const stateSource = stateDatabase ? cleanup.use(await open(stateDatabase)) : source;
  if (stateDatabase) await requireKnownSchema(stateSource);
  const masSource = mas && cleanup.use(await open({ engine: 'postgres', ...mas.database }, 'MAS'));
  if (masSource) await requireKnownMasSchema(masSource);
  const opened = cleanup.move();
  return { source, stateSource, masSource, [Symbol.asyncDispose]: () => opened.disposeAsync() };
}
