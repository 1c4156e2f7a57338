import {
  checkServer,
  messageOf,
  migrate,
  parseSigningKeys,
  randomString,
  StartupError,
  withDatabase,
  type Migration,
  type Settings,
} from '@ganglion/platform';
import type { SynapseConfig } from '../config/synapse-config.ts';
import type { CheckContext, Notice } from '../part.ts';
import { Target } from './target.ts';

const IMPORT_LOCK = 7_362_914_400_021;

const hasTable = async (target: Target, table: string): Promise<boolean> =>
  (await target.number('select count(to_regclass($1))', [table])) > 0;

/** Why the import may not write to this database, if it may not. It changes nothing. */
export async function refusalOf(target: Target, { serverName }: SynapseConfig): Promise<string | undefined> {
  if (!(await hasTable(target, 'server_identity'))) {
    const isSynapses = await hasTable(target, 'event_json');
    return isSynapses ? "database_url names Synapse's own database. Ganglion needs an empty one." : undefined;
  }
  const [state] = (await hasTable(target, 'synapse_import'))
    ? await target.rows<{ finished_at: Date | null }>('select finished_at from synapse_import')
    : [];
  if (state?.finished_at)
    return 'The import into this database is finished. Start the server, or use an empty database.';
  if (state === undefined && (await target.number('select count(*) from accounts')) > 0)
    return 'The database already has users, and an import overwrites nothing. Use a new data_dir, or an empty database.';
  const [identity] = await target.rows<{ server_name: string }>('select server_name from server_identity');
  if (identity && identity.server_name !== serverName)
    return `The database belongs to "${identity.server_name}", and Synapse is "${serverName}". Use a new data_dir, or an empty database.`;
  const servers = await target.number(`
    select count(*) from pg_stat_activity
    where datname = current_database() and application_name like 'ganglion %' and application_name <> 'ganglion import'
  `);
  return servers > 0 ? 'A Ganglion server is connected to the database. Stop it first.' : undefined;
}

/** Makes the tables, and marks the database so that no server starts on it. The lock lasts as long as the connection. */
export async function claimTarget(
  target: Target,
  settings: Settings,
  config: SynapseConfig,
  migrations: readonly Migration[],
): Promise<void> {
  const refusal = await refusalOf(target, config);
  if (refusal !== undefined) throw new StartupError(refusal);
  // The session of an import that was killed lasts until its statement ends.
  await target.client.query(`set lock_timeout = '30s'`);
  await target.rows('select pg_advisory_lock($1)', [IMPORT_LOCK]).catch((error: unknown) => {
    throw new StartupError(`Another import is writing to this database (${messageOf(error)}).`);
  });
  await target.client.query('reset lock_timeout');
  await withDatabase(settings, (db) => migrate(db, migrations, console.error));
  await target.transaction(async () => {
    await target.rows('insert into synapse_import default values on conflict do nothing');
    await adoptIdentity(target, config);
  });
}

async function adoptIdentity(target: Target, { serverName, signingKey }: SynapseConfig): Promise<void> {
  const keys = parseSigningKeys(signingKey);
  if (typeof keys === 'string') throw new StartupError(`Synapse's signing key: ${keys}`);
  await target.rows('delete from server_identity');
  await target.insert('server_identity', [
    {
      server_name: serverName,
      deployment_id: randomString(8),
      signing_key_id: keys[0].keyId,
      signing_key_seed: keys[0].seed,
    },
  ]);
}

export async function targetNotices({ settings, config }: CheckContext): Promise<Notice[]> {
  await withDatabase(settings, checkServer);
  await using target = await Target.open(settings);
  const text = await refusalOf(target, config);
  return text === undefined ? [] : [{ level: 'error', text }];
}
