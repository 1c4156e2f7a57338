import { promisify } from 'node:util';
import { gzip } from 'node:zlib';
import { StartupError } from '@ganglion/platform';
import type pg from 'pg';
import { to as copyTo } from 'pg-copy-streams';
import { memberOf, type Member } from './archive.ts';
import { namesOf, SESSION, tablesIn, targetOf } from './connection.ts';
import type { Manifest, Table } from './manifest.ts';

/** A tar file needs each member's size first, so a table goes in parts. */
const PART_BYTES = 4 * 1024 * 1024;
const NEWLINE = 0x0a;
const compress = promisify(gzip);

export type Snapshot = Pick<Manifest, 'server_name' | 'created_at' | 'migrations' | 'tables' | 'sequences'>;

/** Begins the transaction that sees the database as of one moment. It holds up no write, only a migration. */
export async function openSnapshot(client: pg.Client): Promise<Snapshot> {
  const tables = await tablesIn(client);
  if (!tables.some(({ name }) => name === 'server_identity')) {
    throw new StartupError('The database holds no server, so there is nothing to back up.');
  }
  // The locks come before the snapshot, since a table that is rewritten after it would look empty.
  await client.query(`
    begin isolation level repeatable read read only;
    set local lock_timeout = 0; lock table ${namesOf(tables)} in access share mode; ${SESSION}
  `);
  if (JSON.stringify(await tablesIn(client)) !== JSON.stringify(tables)) {
    throw new StartupError('The database was migrated as the backup began. Run it again.');
  }
  const { rows } = await client.query<Omit<Snapshot, 'tables' | 'created_at'> & { now: Date }>(`
    select server_name, now(), array(select name from migrations order by applied_at, name) as migrations, (
      select coalesce(json_agg(json_build_object('name', sequencename, 'value', last_value::text)), '[]')
      from pg_sequences where schemaname = current_schema() and last_value is not null
    ) as sequences
    from server_identity
  `);
  if (rows[0] === undefined) throw new StartupError('The server has never started, so there is nothing to back up.');
  const { now, ...facts } = rows[0];
  return { created_at: now.toISOString(), ...facts, tables };
}

/** Each part holds whole rows, in the text format of `COPY`. An empty table has none. */
export async function* partsOf(client: pg.Client, table: Table): AsyncGenerator<Member> {
  let [held, size, count]: [Buffer[], number, number] = [[], 0, 0];
  const part = async (rows: Buffer): Promise<Member> =>
    memberOf(`tables/${table.name}/${++count}.gz`, await compress(rows, { level: 3 }));
  const chunks: AsyncIterable<Buffer> = client.query(copyTo(`copy ${targetOf(table)} to stdout`));
  for await (const chunk of chunks) {
    size += chunk.length;
    const end = size >= PART_BYTES ? chunk.lastIndexOf(NEWLINE) + 1 : 0;
    if (end === 0) {
      held.push(chunk);
      continue;
    }
    yield await part(Buffer.concat([...held, chunk.subarray(0, end)]));
    [held, size] = [[chunk.subarray(end)], chunk.length - end];
  }
  if (size > 0) yield await part(Buffer.concat(held));
}
