import { Database } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import { ACCESS_IS_STALE, type Content } from './media-records.ts';

/** Clients choose the sizes, so one image could otherwise fill the disk. */
const MAX_PER_MEDIA = 16;

export type Thumbnail = Omit<Content, 'fileName'>;

@Injectable()
export class ThumbnailRecords {
  constructor(private readonly db: Database) {}

  /** Counts as an access. */
  async find(mediaNid: number, variant: string): Promise<Thumbnail | undefined> {
    const isWanted = sql`media_nid = ${mediaNid} and variant = ${variant}`;
    const [row] = await this.db.rows(sql<Thumbnail>`
      with touched as (update media_thumbnails set accessed_at = now() where ${isWanted} and ${ACCESS_IS_STALE})
      select digest, size, content_type as "contentType" from media_thumbnails where ${isWanted}
    `);
    return row;
  }

  /** Does nothing if the media has been deleted. Gives the digests of the thumbnails that made way. */
  async save(mediaNid: number, variant: string, { digest, size, contentType }: Thumbnail): Promise<string[]> {
    await this.db.rows(sql`
      insert into media_thumbnails (media_nid, variant, digest, size, content_type)
      select nid, ${variant}, ${digest}, ${size}, ${contentType} from media
      where nid = ${mediaNid} and digest is not null for key share
      on conflict (media_nid, variant) do update set (digest, size, content_type, accessed_at) =
        (excluded.digest, excluded.size, excluded.content_type, now())
    `);
    const evicted = await this.db.rows(sql<{ digest: string }>`
      delete from media_thumbnails where nid in (
        select nid from media_thumbnails where media_nid = ${mediaNid}
        order by accessed_at desc offset ${sql.lit(MAX_PER_MEDIA)}
      ) returning digest
    `);
    return evicted.map((row) => row.digest);
  }
}
