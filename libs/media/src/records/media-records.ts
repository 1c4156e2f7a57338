import { Database, fromColumn, toColumn } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { sql, type RawBuilder } from 'kysely';
import type { Mxc } from './mxc.ts';

/** What is needed to serve a file. */
export interface Content {
  readonly digest: string;
  readonly size: number;
  readonly contentType: string;
  readonly fileName: string | undefined;
}

export interface MediaRecord {
  readonly nid: number;
  readonly uploader: string | undefined;
  /** Nothing while the upload is awaited. */
  readonly content: Content | undefined;
  /** It is, or other media with the same bytes is. */
  readonly isQuarantined: boolean;
}

export interface NewMedia {
  readonly scope: 'local' | 'remote';
  readonly uploader?: string;
  readonly content?: Content;
  readonly expiresAt?: Date;
}

interface Row {
  nid: number;
  uploader: string | null;
  digest: string | null;
  size: number;
  content_type: string;
  file_name: string | null;
  is_quarantined: boolean;
}

/** An access is written down only if the last is older than this, so that a popular file costs few writes. */
export const ACCESS_IS_STALE = sql`accessed_at < now() - interval '1 minute'`;

export const isAt = ({ origin, mediaId }: Mxc): RawBuilder<unknown> =>
  sql`origin = ${origin} and media_id = ${mediaId}`;

const nameIn = (content?: Content): string | null =>
  content?.fileName === undefined ? null : toColumn(content.fileName);

/** Uploads, and the copies of other servers' media. */
@Injectable()
export class MediaRecords {
  constructor(private readonly db: Database) {}

  /** Counts as an access. */
  async find(mxc: Mxc): Promise<MediaRecord | undefined> {
    const [row] = await this.db.rows(sql<Row>`
      with touched as (update media set accessed_at = now() where ${isAt(mxc)} and ${ACCESS_IS_STALE})
      select nid, uploader, digest, size, content_type, file_name,
        is_quarantined or exists (select from media same where same.digest = m.digest and same.is_quarantined) as is_quarantined
      from media m where ${isAt(mxc)} and (expires_at is null or expires_at > now())
    `);
    if (row === undefined) return undefined;
    const { nid, digest, size, content_type: contentType, file_name: name } = row;
    const fileName = name === null ? undefined : fromColumn(name);
    const content = digest === null ? undefined : { digest, size, contentType, fileName };
    return { nid, uploader: row.uploader ?? undefined, content, isQuarantined: row.is_quarantined };
  }

  async isQuarantined(digest: string): Promise<boolean> {
    return (await this.db.rows(sql`select from media where digest = ${digest} and is_quarantined limit 1`)).length > 0;
  }

  /** Whether it is from before media needed an access token. Only an import makes such records. */
  async isLegacy(mxc: Mxc): Promise<boolean> {
    return (await this.db.rows(sql`select from media where ${isAt(mxc)} and is_legacy`)).length > 0;
  }

  /** Records a copy of what lies elsewhere. A second fetch replaces the first. */
  async saveCopy(mxc: Mxc, content: Content, expiresAt?: Date): Promise<void> {
    await this.db.rows(sql`
      ${insertion(mxc, { scope: 'remote', content, expiresAt })}
      on conflict (origin, media_id) do update set (digest, size, content_type, file_name) =
        (excluded.digest, excluded.size, excluded.content_type, excluded.file_name)
    `);
  }
}

export function insertion(
  { origin, mediaId }: Mxc,
  { scope, uploader, content, expiresAt }: NewMedia,
): RawBuilder<unknown> {
  return sql`
    insert into media (origin, media_id, scope, uploader, digest, size, content_type, file_name, expires_at)
    values (${origin}, ${mediaId}, ${scope}, ${uploader ?? null}, ${content?.digest ?? null}, ${content?.size ?? 0},
      ${content?.contentType ?? ''}, ${nameIn(content)}, ${expiresAt ?? null})
  `;
}

export function filling(mxc: Mxc, content: Content): RawBuilder<unknown> {
  return sql`
    update media set digest = ${content.digest}, size = ${content.size}, content_type = ${content.contentType},
      file_name = ${nameIn(content)}, expires_at = null, created_at = now(), accessed_at = now()
    where ${isAt(mxc)} and digest is null and not is_quarantined
  `;
}
