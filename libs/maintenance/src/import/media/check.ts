import { existsSync } from 'node:fs';
import { sep } from 'node:path';
import { Providers } from '@ganglion/media';
import { StartupError } from '@ganglion/platform';
import type { CheckContext, Notice } from '../part.ts';
import { numberOf } from '../source/source.ts';
import { pathOf, UPLOADS } from './listing.ts';
import { Stores, UnreadableFile } from './stores.ts';

const SAMPLES = 20;

/** A wrong path or key would otherwise end in a server without its media, and a problem for every file. */
async function reachNotices({ source, config }: CheckContext): Promise<Notice[]> {
  const newest = await source.rows<{ media_id: string }>(
    `select media_id from ${UPLOADS} and media_length is not null and quarantined_by is null
     order by created_ts desc limit ${SAMPLES}`,
  );
  const paths = newest.map((row) => pathOf(row.media_id));
  using stores = await Stores.open(config.mediaStores);
  let isFound = paths.length === 0;
  for (const reader of stores.readers) {
    let failure: UnreadableFile | undefined;
    for (const path of paths) {
      try {
        const file = await reader.open(path);
        if (file === undefined) continue;
        await file
          .chunks()
          [Symbol.asyncIterator]()
          .next()
          .finally(() => file.close?.());
        [isFound, failure] = [true, undefined];
        break;
      } catch (error) {
        if (error instanceof StartupError) return [{ level: 'error', text: error.message }];
        if (!(error instanceof UnreadableFile)) throw error;
        failure = error;
      }
    }
    if (failure) return [{ level: 'error', text: `Cannot read Synapse's media: ${failure.message}` }];
  }
  const places = stores.readers.map(({ location }) => location).join(' or ');
  const advice = 'Correct media_store_path or media_storage_providers, in a further config file if need be.';
  return isFound
    ? []
    : [{ level: 'error', text: `None of Synapse's ${paths.length} newest upload(s) is in ${places}. ${advice}` }];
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
