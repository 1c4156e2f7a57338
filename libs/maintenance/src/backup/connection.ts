import { checkServer, connectionOf, withDatabase, type Settings } from '@ganglion/platform';
import { Kysely, PostgresDialect, type PostgresPoolClient } from 'kysely';
import pg from 'pg';
import type { Table } from './manifest.ts';

/** Values are spelt alike whatever the two servers' defaults, and no time limit of theirs ends the work. */
export const SESSION = `
  set local client_encoding = 'UTF8'; set local datestyle = 'ISO'; set local intervalstyle = 'postgres';
  set local extra_float_digits = 3; set local statement_timeout = 0; set local idle_in_transaction_session_timeout = 0;
  select set_config(name, '0', true) from pg_settings where name = 'transaction_timeout';
`;

export interface Connection extends AsyncDisposable {
  readonly client: pg.Client;
}

/** Closing it rolls back what was not committed. */
export async function connect(settings: Settings): Promise<Connection> {
  await withDatabase(settings, checkServer);
  const client = new pg.Client({ fallback_application_name: process.title, ...connectionOf(settings) });
  // The query in flight fails with it too.
  client.on('error', () => undefined);
  await client.connect();
  return { client, [Symbol.asyncDispose]: () => client.end() };
}

/** Its queries run on this client, and so in the transaction that the client has open. */
export function kyselyOn(client: pg.Client): Kysely<unknown> {
  const pooled: PostgresPoolClient = { query: client.query.bind(client), release: () => undefined };
  const pool = { options: {}, connect: () => Promise.resolve(pooled), end: () => Promise.resolve() };
  return new Kysely({ dialect: new PostgresDialect({ pool }) });
}

export const namesOf = (tables: readonly Table[]): string =>
  tables.map(({ name }) => pg.escapeIdentifier(name)).join(', ');

/** As `COPY` takes it. */
export const targetOf = ({ name, columns }: Table): string =>
  `${pg.escapeIdentifier(name)} (${columns.map(pg.escapeIdentifier).join(', ')})`;

/** The tables that hold something worth keeping. The catalogue lists them, so no migration can forget to. */
export async function tablesIn(client: pg.Client): Promise<Table[]> {
  const { rows } = await client.query<Table>(`
    select relname as name, array(
      select attname::text from pg_attribute
      where attrelid = c.oid and attnum > 0 and not attisdropped and attgenerated = '' order by attnum
    ) as columns
    from pg_class c
    where relnamespace = (select oid from pg_namespace where nspname = current_schema())
      and relkind = 'r' and relpersistence = 'p' and relname <> 'migrations'
      and not exists (select from pg_depend where objid = c.oid and classid = 'pg_class'::regclass and deptype = 'e')
    order by relname
  `);
  return rows;
}
