import { sql, type Kysely } from 'kysely';
import type { Migration } from './migration.ts';

/**
 * Waits for one table while it holds no other, and takes the rest only if they are free. Otherwise it lets go of all,
 * and waits for the one that was not. So it is never part of a deadlock, in whatever order requests take their tables.
 */
const LOCK_ALL = `
  do $$
  declare
    tables regclass[] := current_setting('ganglion.tables');
    deadline timestamptz := clock_timestamp() + interval '1 second';
    wanted regclass := tables[1];
  begin
    while wanted is not null loop
      begin
        execute format('lock table %s', wanted);
        foreach wanted in array tables loop
          execute format('lock table %s nowait', wanted);
        end loop;
        return;
      exception when lock_not_available then
        if clock_timestamp() > deadline then raise; end if;
      end;
    end loop;
  end $$
`;

/** Locks every table that these migrations name, or throws as a lock time-out does. */
export async function lockTablesOf(transaction: Kysely<unknown>, migrations: readonly Migration[]): Promise<void> {
  // A background migration is only queued.
  const words = migrations.flatMap((migration) => (migration.background ? [] : migration.sql.split(/\W+/)));
  await sql`
    select set_config('lock_timeout', '1s', true), set_config('ganglion.tables', array(
      select oid from pg_class
      where relnamespace = (select oid from pg_namespace where nspname = current_schema())
        and relkind = 'r' and relname = any(${[...new Set(words)]}::text[])
    )::text, true)
  `.execute(transaction);
  await sql.raw(LOCK_ALL).execute(transaction);
}
