import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { promisify } from 'node:util';
import { gunzip } from 'node:zlib';
import {
  applyOffline,
  indexOf,
  MIGRATION_LOCK,
  MIGRATIONS_TABLE,
  StartupError,
  unfinishedOf,
  type Migration,
} from '@ganglion/platform';
import type pg from 'pg';
import { from as copyFrom } from 'pg-copy-streams';
import { damaged, type Member } from './archive.ts';
import { kyselyOn, namesOf, SESSION, tablesIn, targetOf } from './connection.ts';
import type { Manifest } from './manifest.ts';

const decompress = promisify(gunzip);

/** Fills an empty database, in one transaction. It needs no more than to own the database. */
export class Loader {
  /** What puts the foreign keys and the triggers back. */
  private resumptions: string[] = [];
  /** The background migrations that the archive's schema could not be made without. */
  private prerequisites: Migration[] = [];

  constructor(
    private readonly client: pg.Client,
    private readonly manifest: Manifest,
    private readonly migrations: readonly Migration[],
  ) {}

  /** Makes the tables as the archive's release had them. A worker that starts meanwhile waits for the lock. */
  async begin(): Promise<void> {
    const { client, manifest } = this;
    await client.query(
      `begin isolation level read committed; ${SESSION} select pg_advisory_xact_lock(${MIGRATION_LOCK})`,
    );
    if ((await tablesIn(client)).length > 0) {
      throw new StartupError(
        'The database is not empty, and a restore overwrites nothing. Use a new data_dir or volume, or a database that no server has started on.',
      );
    }
    await client.query(MIGRATIONS_TABLE);
    this.prerequisites = await this.migrate(({ name }) => manifest.migrations.includes(name));
    // Some migrations write a first row.
    await client.query(`truncate ${namesOf(await tablesIn(client))}`);
    const { rows } = await client.query<{ suspend: string; resume: string }>(`
      with own as (select oid from pg_class where relnamespace = (select oid from pg_namespace where nspname = current_schema()))
      select format('alter table %s drop constraint %I', conrelid::regclass, conname) as suspend,
        format('alter table %s add constraint %I %s', conrelid::regclass, conname, pg_get_constraintdef(oid)) as resume
      from pg_constraint where contype = 'f' and conrelid in (table own)
      union all
      select format('alter table %s disable trigger %I', tgrelid::regclass, tgname),
        format('alter table %s enable trigger %I', tgrelid::regclass, tgname)
      from pg_trigger where not tgisinternal and tgrelid in (table own)
    `);
    for (const { suspend } of rows) await client.query(suspend);
    this.resumptions = rows.map(({ resume }) => resume);
  }

  async load({ name, chunks }: Member): Promise<void> {
    const table = this.manifest.tables.find((each) => name.startsWith(`tables/${each.name}/`));
    if (table === undefined) throw damaged(`it holds ${JSON.stringify(name)}, which no backup does`);
    const rows = await decompress(await buffer(chunks)).catch(() => {
      throw damaged(`${name} cannot be unpacked`);
    });
    await pipeline(Readable.from([rows]), this.client.query(copyFrom(`copy ${targetOf(table)} from stdin`)));
  }

  /** Brings the database to this release. The caller commits. */
  async finish(): Promise<void> {
    const { client, manifest } = this;
    await this.buildFinishedIndexes();
    for (const resume of this.resumptions) await client.query(resume);
    for (const { name, value } of manifest.sequences)
      await client.query('select setval(quote_ident($1), $2)', [name, value]);
    await this.migrate(({ name }) => !manifest.migrations.includes(name));
    await client.query(`analyze ${namesOf(await tablesIn(client))}`);
  }

  /**
   * An archive holds no index, only the record that one was finished. The others are left to the `background` worker,
   * since their rows may not be ready: a unique index can follow a backfill that removes duplicates.
   */
  private async buildFinishedIndexes(): Promise<void> {
    const indexes = this.migrations.filter(
      ({ name, background }) => background?.kind === 'index' && this.manifest.migrations.includes(name),
    );
    const skipped = [...this.prerequisites, ...(await unfinishedOf(kyselyOn(this.client), indexes))];
    for (const migration of indexes) {
      if (!skipped.includes(migration)) await this.client.query(indexOf(migration).blockingSql);
    }
  }

  private migrate(isDue: (migration: Migration) => boolean): Promise<Migration[]> {
    return applyOffline(kyselyOn(this.client), this.migrations.filter(isDue), this.migrations);
  }
}
