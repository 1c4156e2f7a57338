import { existsSync } from 'node:fs';
import { join, sep } from 'node:path';
import { Providers } from '@ganglion/media';
import type { CheckContext, Notice } from '../part.ts';
import { numberOf } from '../source/source.ts';
import { pathOf, UPLOADS } from './listing.ts';
import { Stores, UnreadableFile, type StoreReader } from './stores.ts';

/** Of the newest uploads, and of the oldest, which are often only in a bucket. */
const SAMPLES = 10;

async function samplePaths({ source }: CheckContext): Promise<Set<string>> {
  const paths = new Set<string>();
  for (const direction of ['desc', 'asc']) {
    const rows = await source.rows<{ media_id: string }>(
      `select media_id from ${UPLOADS} and media_length is not null and quarantined_by is null
       order by created_ts ${direction} limit ${SAMPLES}`,
    );
    for (const row of rows) paths.add(pathOf(row.media_id));
  }
  return paths;
}

/** Gives the paths at which the store has a file that can be read, and why another could not be. */
async function probe(reader: StoreReader, paths: Iterable<string>): Promise<{ found: string[]; failure?: string }> {
  const found: string[] = [];
  let failure: string | undefined;
  for (const path of paths) {
    try {
      const file = await reader.open(path);
      if (file === undefined) continue;
      const chunks = file.chunks()[Symbol.asyncIterator]();
      await chunks.next().finally(() => chunks.return?.());
      found.push(path);
    } catch (error) {
      if (!(error instanceof UnreadableFile)) throw error;
      failure = error.message;
    }
  }
  return { found, failure };
}

/** A wrong path, prefix or key would otherwise end in a server without its media, and a problem for every file. */
async function reachNotices(context: CheckContext): Promise<Notice[]> {
  const paths = await samplePaths(context);
  const missing = new Set(paths);
  const suspects: string[] = [];
  using stores = await Stores.open(context.config.mediaStores);
  for (const reader of stores.readers) {
    const { found, failure } = await probe(reader, paths);
    for (const path of found) missing.delete(path);
    // A folder that has ever held an upload has this one in it. A bucket has no such sign.
    if (found.length === 0 && (failure !== undefined || !existsSync(join(reader.location, 'local_content'))))
      suspects.push(failure === undefined ? reader.location : `${reader.location} (${failure})`);
  }
  if (missing.size === 0) return [];
  const lack = `${missing.size} of Synapse's ${paths.size} newest and oldest uploads have no file`;
  if (suspects.length === 0) return [{ level: 'left', text: `${lack}. A pass names each one that is missing.` }];
  const advice =
    'Correct media_store_path or media_storage_providers, in a further config file if need be. ' +
    'If the files are lost, name only a folder that has an empty local_content in it.';
  return [{ level: 'error', text: `${lack}, and none is in ${suspects.join(' or ')}. ${advice}` }];
}

async function storeNotices({ config, settings }: CheckContext): Promise<Notice[]> {
  const providers = await Providers.open(settings);
  providers.close();
  return config.mediaStores.flatMap((store, index): Notice[] => {
    if (store.kind === 'unknown')
      return [
        {
          level: 'left',
          text: `Files that only the storage provider ${store.module} has. Copy them to media_store_path first.`,
        },
      ];
    if (store.kind !== 'folder') return [];
    if (providers.written.some(({ location }) => `${location}${sep}`.startsWith(`${store.path}${sep}`)))
      return [
        {
          level: 'error',
          text: `Ganglion's media would go into Synapse's folder ${store.path}. Set media.path to another.`,
        },
      ];
    // Synapse makes the first folder when it starts, and may have nothing to put there.
    if (index === 0 || existsSync(store.path)) return [];
    return [{ level: 'left', text: `Files that only ${store.path} has, since that folder does not exist.` }];
  });
}

export async function checkMedia(context: CheckContext): Promise<Notice[]> {
  const guarded = await numberOf(context.source, `select count(*) from ${UPLOADS} and safe_from_quarantine`);
  const text = `The protection from quarantine of ${guarded} upload(s). The files themselves are imported.`;
  return [
    ...(await storeNotices(context)),
    ...(await reachNotices(context)),
    ...(guarded > 0 ? [{ level: 'left', text } as const] : []),
  ];
}
