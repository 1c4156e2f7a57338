import { contentTypeFrom, formatMxc, isDigest, isMediaId, MAX_FILE_NAME_BYTES } from '@ganglion/media';
import { toColumn } from '@ganglion/platform';
import { isServerName } from '@ganglion/protocol';
import { dateOf } from '../accounts/columns.ts';
import type { ImportContext } from '../part.ts';
import type { Flag } from '../source/source.ts';

export const KINDS = { local: 'uploads', remote: "other servers' files" } as const;
export const PROBLEM_SCOPE = 'media';

/** The images of URL previews are left out, since they are fetched again. */
export const UPLOADS = 'local_media_repository where url_cache is null';

const COLUMNS =
  'media_id, media_type, media_length, created_ts, last_access_ts, upload_name, quarantined_by, authenticated, sha256';
const QUERY = `
  select null as origin, media_id as file_id, user_id, ${COLUMNS} from ${UPLOADS}
  union all select media_origin, filesystem_id, null, ${COLUMNS} from remote_media_cache
`;

interface Row {
  origin: string | null;
  file_id: string | null;
  user_id: string | null;
  media_id: string;
  media_type: string | null;
  /** Null for a URI that was created and not yet filled. */
  media_length: number | null;
  created_ts: number | null;
  last_access_ts: number | null;
  upload_name: string | null;
  quarantined_by: string | null;
  authenticated: Flag;
  sha256: string | null;
}

/** Within one of Synapse's stores. */
export function pathOf(fileId: string, origin: string | null = null): string {
  const folder = origin === null ? 'local_content' : `remote_content/${origin}`;
  return `${folder}/${fileId.slice(0, 2)}/${fileId.slice(2, 4)}/${fileId.slice(4)}`;
}

function listed(row: Row, { config }: ImportContext): object | undefined {
  const { origin, file_id: fileId, media_length: size, upload_name: name, sha256 } = row;
  if (!isMediaId(row.media_id) || !isMediaId(fileId ?? '') || (origin !== null && !isServerName(origin)))
    return undefined;
  const created = row.created_ts ?? 0;
  return {
    origin: origin ?? config.serverName,
    media_id: row.media_id,
    scope: origin === null ? 'local' : 'remote',
    uploader: row.user_id && toColumn(row.user_id),
    size,
    content_type: size === null ? '' : contentTypeFrom(row.media_type),
    file_name: name && Buffer.byteLength(name) <= MAX_FILE_NAME_BYTES ? toColumn(name) : null,
    is_quarantined: row.quarantined_by !== null,
    is_legacy: !row.authenticated,
    created_at: dateOf(created),
    accessed_at: dateOf(row.last_access_ts ?? created),
    expires_at: size === null && row.quarantined_by === null ? dateOf(created + config.pendingUploadMs) : null,
    path: pathOf(fileId ?? '', origin),
    known_digest: sha256 !== null && isDigest(sha256) ? sha256 : null,
  };
}

/** Fills the temporary table `synapse_media` with all that Synapse has now, so that SQL can find what has changed. */
export async function listMedia(context: ImportContext): Promise<void> {
  const { source, target, problems, progress, config } = context;
  await target.rows(`
    create temporary table synapse_media (
      origin text collate "C", media_id text collate "C", scope text, uploader text, size bigint, content_type text,
      file_name text, is_quarantined boolean, is_legacy boolean, created_at timestamptz, accessed_at timestamptz,
      expires_at timestamptz, path text, known_digest text, primary key (origin, media_id)
    )
  `);
  progress.begin('Listing media', undefined, 'files');
  for await (const page of source.pages<Row>(QUERY)) {
    const rows: object[] = [];
    for (const row of page) {
      const converted = row.origin === config.serverName ? undefined : listed(row, context);
      if (converted) {
        rows.push(converted);
        continue;
      }
      const subject = formatMxc({ origin: row.origin ?? config.serverName, mediaId: row.media_id });
      const kind = KINDS[row.origin === null ? 'local' : 'remote'];
      await problems.add({ kind, subject, reason: 'its URI is not valid', scope: PROBLEM_SCOPE });
    }
    await target.rows('insert into synapse_media select * from json_populate_recordset(null::synapse_media, $1)', [
      JSON.stringify(rows),
    ]);
    progress.advance(page.length);
  }
  await target.rows('analyze synapse_media');
}
