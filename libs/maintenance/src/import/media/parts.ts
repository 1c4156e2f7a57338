import type { CheckContext, Estimate, Part } from '../part.ts';
import { checkMedia } from './check.ts';
import { copyMedia } from './copy.ts';
import { KINDS, UPLOADS } from './listing.ts';

/** From one folder to another. Every file is flushed to the disk. */
const PACE = { filesPerSecond: 300, bytesPerSecond: 100_000_000, databaseBytesPerFile: 800 };

async function estimate({ source }: CheckContext): Promise<Estimate> {
  const [{ files, bytes } = { files: 0, bytes: 0 }] = await source.rows<{ files: number; bytes: number }>(`
    select count(*) as files, coalesce(sum(media_length), 0) as bytes
    from (select media_length from ${UPLOADS} union all select media_length from remote_media_cache) m
  `);
  return {
    seconds: files / PACE.filesPerSecond + bytes / PACE.bytesPerSecond,
    databaseBytes: files * PACE.databaseBytesPerFile,
    mediaBytes: bytes,
  };
}

export const mediaParts: readonly Part[] = [
  {
    name: 'media',
    counts: [
      {
        kind: KINDS.local,
        source: `select count(*) from ${UPLOADS}`,
        target: "select count(*) from media where scope = 'local'",
      },
      {
        kind: KINDS.remote,
        source: 'select count(*) from remote_media_cache',
        target: "select count(*) from media where scope = 'remote'",
      },
    ],
    check: checkMedia,
    estimate,
    copyBulk: copyMedia,
  },
];
