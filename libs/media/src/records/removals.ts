import { Database } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { sql, type RawBuilder } from 'kysely';
import type { BlobRecord } from './blob-records.ts';
import { isAt } from './media-records.ts';
import { formatMxc, type Mxc } from './mxc.ts';

const BATCH = sql.lit(500);

export type Scope = 'local' | 'remote' | 'thumbnail';

export type Selection =
  | { readonly mxc: Mxc }
  | { readonly uploader: string }
  /** This and the next leave quarantined media alone. */
  | {
      readonly scope: Scope;
      readonly by: 'created' | 'accessed';
      readonly before: Date;
      readonly origin?: string;
      readonly largerThan?: number;
      readonly except?: readonly string[];
    }
  | { readonly hasExpired: true };

export interface Removed {
  readonly uris: string[];
  readonly thumbnails: number;
  /** The blobs that have lost a user. */
  readonly digests: string[];
}

/** Deletes records, in batches. The caller then releases the blobs. */
@Injectable()
export class Removals {
  constructor(private readonly db: Database) {}

  remove(selection: Selection): AsyncGenerator<Removed> {
    if ('mxc' in selection) return this.media(isAt(selection.mxc));
    if ('uploader' in selection) return this.media(sql`uploader = ${selection.uploader}`);
    if ('hasExpired' in selection) return this.media(sql`expires_at < now() and not is_quarantined`);
    const { scope, by, before, origin, largerThan = -1, except = [] } = selection;
    const isOld = sql`${sql.ref(`${by}_at`)} < ${before}`;
    if (scope === 'thumbnail') return this.thumbnails(isOld);
    // An upload that is still awaited has its own expiry.
    const isKept = sql`
      is_quarantined or digest is null or size <= ${largerThan}
      or 'mxc://' || origin || '/' || media_id in (select unnest(${except}::text[]))
    `;
    const fromOrigin = origin === undefined ? sql`` : sql`and origin = ${origin}`;
    return this.media(sql`scope = ${scope} and ${isOld} and not (${isKept}) ${fromOrigin}`);
  }

  /** Removes what was accessed longest ago, until the rest fits. Shared bytes count once. No scope means all. */
  async *removeBeyond(bytes: number, scope: Scope | undefined): AsyncGenerator<Removed> {
    const isMediaInScope = sql`digest is not null and not is_quarantined and ${scope === undefined ? sql`true` : sql`scope = ${scope}`}`;
    const hasThumbnails = sql.lit(scope === undefined || scope === 'thumbnail');
    const stored = sql`
      select digest, size, accessed_at from media where ${isMediaInScope}
      union all select digest, size, accessed_at from media_thumbnails where ${hasThumbnails}
    `;
    while (true) {
      const oldest = await this.db.rows(sql<{ digest: string }>`
        select digest from (
          select digest, sum(max(size)) over (order by max(accessed_at) desc, digest) as total
          from (${stored}) stored group by digest
        ) ranked where total > ${bytes} order by total desc limit ${BATCH}
      `);
      if (oldest.length === 0) return;
      const isOldest = sql`digest = any(${oldest.map(({ digest }) => digest)}::text[])`;
      yield* this.media(sql`${isOldest} and ${isMediaInScope}`);
      yield* this.thumbnails(sql`${isOldest} and ${hasThumbnails}`);
    }
  }

  /** Forgets bytes that are lost, unless someone has set about storing them again since the record was read. */
  async *removeLost({ digest, pinnedAt }: BlobRecord): AsyncGenerator<Removed> {
    const isLost = sql`digest = ${digest} and exists (select from media_blobs where digest = ${digest} and pinned_at::text = ${pinnedAt})`;
    yield* this.media(isLost);
    yield* this.thumbnails(isLost);
  }

  /** A quarantined record loses its bytes and stays, or the media would be fetched anew. */
  private async *media(condition: RawBuilder<unknown>): AsyncGenerator<Removed> {
    while (true) {
      const rows = await this.db.rows(sql<Mxc & { digest: string | null; thumbnails: string[] }>`
        with chosen as (
          select nid, origin, media_id, digest, is_quarantined from media
          where ${condition} and not (is_quarantined and digest is null) order by nid limit ${BATCH} for update
        ),
        thumbnails as (delete from media_thumbnails where media_nid in (select nid from chosen) returning media_nid, digest),
        emptied as (update media set digest = null, size = 0, file_name = null where nid in (select nid from chosen where is_quarantined)),
        deleted as (delete from media where nid in (select nid from chosen where not is_quarantined))
        select origin, media_id as "mediaId", digest, array(select digest from thumbnails where media_nid = nid) as thumbnails
        from chosen
      `);
      if (rows.length === 0) return;
      const thumbnails = rows.flatMap((row) => row.thumbnails);
      const digests = [...rows.flatMap(({ digest }) => digest ?? []), ...thumbnails];
      yield { uris: rows.map(formatMxc), thumbnails: thumbnails.length, digests };
    }
  }

  private async *thumbnails(condition: RawBuilder<unknown>): AsyncGenerator<Removed> {
    while (true) {
      const rows = await this.db.rows(sql<{ digest: string }>`
        delete from media_thumbnails where nid in (select nid from media_thumbnails where ${condition} limit ${BATCH})
        returning digest
      `);
      if (rows.length === 0) return;
      yield { uris: [], thumbnails: rows.length, digests: rows.map(({ digest }) => digest) };
    }
  }
}
