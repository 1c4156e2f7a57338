import { formatMxc, Providers, spool } from '@ganglion/media';
import { concurrently } from '@ganglion/peers';
import { messageOf, StartupError } from '@ganglion/platform';
import type { ImportContext } from '../part.ts';
import { KINDS, listMedia, PROBLEM_SCOPE } from './listing.ts';
import { Stores, UnreadableFile } from './stores.ts';

const FILES_AT_ONCE = 16;
/** What a killed pass may have to read again. */
const FILES_PER_COMMIT = 256;

interface Wanted {
  origin: string;
  media_id: string;
  scope: 'local' | 'remote';
  size: number | null;
  is_quarantined: boolean;
  path: string;
  known_digest: string | null;
}

/** With no digest, there is a record and no file. */
type Outcome = { readonly digest: string | null; readonly isStored: boolean } | UnreadableFile;

const SAME = 's.origin = m.origin and s.media_id = m.media_id';

/** Storage that was never written to has no ID yet, and so matches nothing. */
const volumesOf = ({ written }: Providers): Promise<string[]> =>
  Promise.all(written.map(async (provider) => (await provider.volume()) ?? ''));

/**
 * Brings the records of earlier passes up to date, and leaves in `synapse_media` only what has yet to be copied. That
 * includes whatever went to other storage than is set now. The server's sweep deletes the files that nothing uses.
 */
async function reconcile({ target }: ImportContext, providers: Providers): Promise<void> {
  await target.rows('analyze media, media_blobs');
  await target.rows(`delete from media m where not exists (select from synapse_media s where ${SAME})`);
  await target.rows(
    'delete from media m where not exists (select from media_blobs b where b.digest = m.digest and volumes @> $1)',
    [await volumesOf(providers)],
  );
  await target.rows(`
    update media m set is_quarantined = s.is_quarantined, accessed_at = s.accessed_at from synapse_media s
    where ${SAME} and (m.is_quarantined, m.accessed_at) <> (s.is_quarantined, s.accessed_at)
  `);
  await target.rows(`delete from synapse_media s using media m where ${SAME}`);
}

async function copyFile(wanted: Wanted, stores: Stores, providers: Providers, folder: string): Promise<Outcome> {
  if (wanted.size === null) return { digest: null, isStored: false };
  try {
    await using file = await stores.read(wanted.path, wanted.size, (chunks) => spool(folder, chunks));
    for (const provider of providers.written) {
      if ((await provider.stat(file.digest))?.size !== file.size) await provider.put(file.digest, file);
    }
    return { digest: file.digest, isStored: true };
  } catch (error) {
    if (error instanceof StartupError) throw error;
    if (!(error instanceof UnreadableFile))
      throw new StartupError(`Cannot store media: ${messageOf(error)}. The next pass goes on from here.`, {
        cause: error,
      });
    if (!wanted.is_quarantined) return error;
    // The mark outlasts the file. With its digest, it also keeps the same bytes out under any other URI.
    return { digest: wanted.scope === 'remote' ? wanted.known_digest : null, isStored: false };
  }
}

async function record(
  { target, problems }: ImportContext,
  outcomes: Map<Wanted, Outcome>,
  volumes: string[],
): Promise<void> {
  const rows: object[] = [];
  for (const [{ origin, media_id, scope, size }, outcome] of outcomes) {
    if (outcome instanceof UnreadableFile) {
      const subject = formatMxc({ origin, mediaId: media_id });
      await problems.add({ kind: KINDS[scope], subject, reason: outcome.message, scope: PROBLEM_SCOPE });
    } else rows.push({ origin, media_id, size, digest: outcome.digest, is_stored: outcome.isStored });
  }
  const given = `json_to_recordset($1) as m (
    origin text collate "C", media_id text collate "C", size bigint, digest text, is_stored boolean
  )`;
  await target.rows(
    `insert into media_blobs as b (digest, size, volumes, pins)
     select digest, max(size), case when bool_or(is_stored) then $2::text[] else '{}' end, 0
     from ${given} where digest is not null group by digest
     on conflict (digest) do update set volumes = array(select distinct unnest(b.volumes || excluded.volumes))`,
    [JSON.stringify(rows), volumes],
  );
  await target.rows(
    `insert into media (
       origin, media_id, scope, uploader, digest, size, content_type, file_name, is_quarantined, is_legacy, created_at,
       accessed_at, expires_at
     )
     select s.origin, s.media_id, scope, uploader, digest, case when digest is null then 0 else s.size end, content_type,
       file_name, is_quarantined, is_legacy, created_at, accessed_at, expires_at
     from ${given} join synapse_media s on ${SAME}`,
    [JSON.stringify(rows)],
  );
}

async function copyWanted(context: ImportContext, stores: Stores, providers: Providers): Promise<void> {
  const { target, progress } = context;
  progress.begin('Copying media', await target.number('select sum(size) from synapse_media'), 'bytes');
  for (let after = ['', '']; ;) {
    const page = await target.rows<Wanted>(
      `select origin, media_id, scope, size, is_quarantined, path, known_digest from synapse_media
       where (origin, media_id) > ($1, $2) order by origin, media_id limit ${FILES_PER_COMMIT}`,
      after,
    );
    const last = page.at(-1);
    if (last === undefined) return;
    after = [last.origin, last.media_id];
    const folder = await providers.spoolFolder();
    const outcomes = new Map<Wanted, Outcome>();
    const failures: unknown[] = [];
    // After a failure, the copies under way end first, so that they are recorded and leave no scratch file.
    await concurrently(page, FILES_AT_ONCE, async (wanted) => {
      try {
        if (failures.length === 0) outcomes.set(wanted, await copyFile(wanted, stores, providers, folder));
        if (failures.length === 0) progress.advance(wanted.size ?? 0);
      } catch (error) {
        failures.push(error);
      }
    });
    const volumes = await volumesOf(providers);
    await target.transaction(() => record(context, outcomes, volumes));
    if (failures.length > 0) throw failures[0];
  }
}

/** A file is stored before its record is, so a pass may be killed at any point. */
export async function copyMedia(context: ImportContext): Promise<void> {
  const { config, settings, target, problems } = context;
  using stores = await Stores.open(config.mediaStores);
  const providers = await Providers.open(settings);
  try {
    await providers.checkAtStartup();
    await problems.forget(PROBLEM_SCOPE);
    await listMedia(context);
    await reconcile(context, providers);
    await copyWanted(context, stores, providers);
    await target.rows('drop table synapse_media');
  } finally {
    providers.close();
  }
}
