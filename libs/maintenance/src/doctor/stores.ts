import {
  checkRedis,
  checkServer,
  loadOwnKeys,
  messageOf,
  withDatabase,
  type Database,
  type Migration,
  type Settings,
} from '@ganglion/platform';
import type { SigningKey } from '@ganglion/protocol';
import { sql } from 'kysely';
import { failed, finding, ok, warning, type Finding, type Verdict } from './finding.ts';

const START = "Start the server, and give this command the server's config and user.";
const CROWDED = 0.9;

interface Facts {
  readonly version: string;
  readonly isMigrated: boolean;
  readonly isStandby: boolean;
  readonly isDurable: boolean;
  readonly used: number;
  readonly limit: number;
}

const FACTS = sql<Facts>`
  select split_part(current_setting('server_version'), ' ', 1) as version,
    to_regclass('migrations') is not null as "isMigrated", pg_is_in_recovery() as "isStandby",
    current_setting('fsync') = 'on' and current_setting('synchronous_commit') <> 'off' as "isDurable",
    (select sum(numbackends)::int from pg_stat_database) as used, current_setting('max_connections')::int as limit
`;

function verdictOn({ version, isDurable, used, limit }: Facts, pending: number): Verdict {
  if (pending > 0)
    return warning(`${pending} migrations have not been applied.`, 'Restart the workers on this release.');
  if (!isDurable)
    return warning('A crash may lose what clients were told is saved.', 'Turn fsync and synchronous_commit on.');
  const connections = `${used} of ${limit} connections are in use.`;
  if (used > limit * CROWDED) return warning(connections, 'Raise max_connections, or lower database_pool_size.');
  return ok(`Version ${version}, up to date. ${connections}`);
}

async function examine(
  db: Database,
  settings: Settings,
  migrations: readonly Migration[],
): Promise<[Verdict, SigningKey?]> {
  await checkServer(db);
  const facts = await db.row(FACTS);
  if (facts.isStandby) return [failed('It is a read-only standby.', 'Point database_url at the primary.')];
  if (!facts.isMigrated) return [warning('The database is empty.', 'Start the server, or restore a backup.')];
  const { current: key } = await loadOwnKeys(db);
  if (key.serverName !== settings.server_name) {
    const detail = `The database belongs to "${key.serverName}", and server_name is "${settings.server_name}".`;
    return [failed(detail, 'Set server_name back, or use another database.')];
  }
  const applied = new Set((await db.rows(sql<{ name: string }>`select name from migrations`)).map(({ name }) => name));
  return [
    verdictOn(facts, migrations.filter(({ name, isRepeatable }) => !isRepeatable && !applied.has(name)).length),
    key,
  ];
}

/** Also gives the server's signing key, if the database has it. */
export async function checkPostgres(
  settings: Settings,
  migrations: readonly Migration[],
): Promise<[Finding, SigningKey?]> {
  if (settings.database_url === undefined) {
    return [finding('PostgreSQL', failed(`database_url is not set, and none runs in ${settings.data_dir}.`, START))];
  }
  const fix =
    'Check that PostgreSQL is running, and that database_url has its host, port, user, password and database.';
  const [verdict, key] = await withDatabase(settings, (db) => examine(db, settings, migrations)).catch(
    (error: unknown): [Verdict, SigningKey?] => [failed(messageOf(error), fix)],
  );
  return [finding('PostgreSQL', verdict), key];
}

function verdictOnRedis(info: string): Verdict {
  const field = (name: string): string | undefined => new RegExp(`^${name}:(\\S+)`, 'm').exec(info)?.[1];
  const [version, policy = 'noeviction'] = [field('redis_version'), field('maxmemory_policy')];
  if (version === undefined) return ok('It answers.');
  if (Number.parseInt(version) < 7) return failed(`It is version ${version}.`, 'Use Redis 7 or later, or Valkey.');
  if (field('role') === 'slave') return failed('It is a read-only replica.', 'Point redis_url at the master.');
  if (field('cluster_enabled') === '1') return failed('It is part of a Redis Cluster.', 'Use one Redis, or Sentinel.');
  if (policy === 'noeviction') return ok(`Version ${version}.`);
  return warning(`It evicts keys (${policy}), which delays jobs.`, 'Set maxmemory-policy to noeviction.');
}

export async function checkRedisServer(settings: Settings): Promise<Finding> {
  if (settings.redis_url === undefined) {
    return finding('Redis', failed(`redis_url is not set, and none runs in ${settings.data_dir}.`, START));
  }
  const fix = 'Check that Redis is running, and that redis_url has its host, port and password.';
  return finding(
    'Redis',
    await checkRedis(settings).then(verdictOnRedis, (error: unknown) => failed(messageOf(error), fix)),
  );
}
