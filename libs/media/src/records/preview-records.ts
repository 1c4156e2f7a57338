import { Database, deleteInBatches, NOW, sha256 } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';

/** Previews as JSON, for an hour, so that a link in a large room costs its site few requests. */
@Injectable()
export class PreviewRecords {
  constructor(private readonly db: Database) {}

  async find(url: string): Promise<string | undefined> {
    const row = await this.db.builder
      .selectFrom('url_previews')
      .select('json')
      .where('url_hash', '=', sha256(url))
      .where('expires_at', '>', NOW)
      .executeTakeFirst();
    return row?.json;
  }

  async save(url: string, json: string): Promise<void> {
    await this.db.rows(sql`
      insert into url_previews values (${sha256(url)}, ${json}, now() + interval '1 hour')
      on conflict (url_hash) do update set json = excluded.json, expires_at = excluded.expires_at
    `);
  }

  deleteExpired(): Promise<void> {
    return deleteInBatches(this.db, 'url_previews', sql`expires_at < now()`);
  }
}
