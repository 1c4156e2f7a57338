import { createHash } from 'node:crypto';
import { spool, type Providers } from '@ganglion/media';
import type pg from 'pg';
import { damaged, type Member } from './archive.ts';

export const MEDIA_PREFIX = 'media/';

/** The digests of the files that this server's own users uploaded. */
export async function uploadsIn(client: pg.Client): Promise<string[]> {
  const { rows: found } = await client.query("select where to_regclass('media') is not null");
  if (found.length === 0) return [];
  const { rows } = await client.query<{ digest: string }>(
    "select distinct digest from media where scope = 'local' and digest is not null order by digest",
  );
  return rows.map(({ digest }) => digest);
}

/** Notes whether the bytes that pass are those that the digest names. */
async function* verified(chunks: AsyncIterable<Buffer>, digest: string, onWrong: () => void): AsyncGenerator<Buffer> {
  const hash = createHash('sha256');
  for await (const chunk of chunks) {
    hash.update(chunk);
    yield chunk;
  }
  if (hash.digest('hex') !== digest) onWrong();
}

/** Nothing if no provider has it. */
export async function openUpload(
  providers: Providers,
  digest: string,
  onWrong: () => void,
): Promise<Member | undefined> {
  for (const provider of providers.read) {
    const object = await provider.stat(digest);
    const stream = object && (await provider.read(digest));
    if (stream) return { name: MEDIA_PREFIX + digest, size: object.size, chunks: verified(stream, digest, onWrong) };
  }
  return undefined;
}

/** Gives its digest. A file that was already wrong when it was backed up is left out, and gives nothing. */
export async function storeUpload(providers: Providers, { name, size, chunks }: Member): Promise<string | undefined> {
  await using file = await spool(await providers.spoolFolder(), chunks);
  if (file.size !== size) throw damaged('it ends early');
  if (name !== MEDIA_PREFIX + file.digest) return undefined;
  for (const provider of providers.written) await provider.put(file.digest, file);
  return file.digest;
}

/**
 * Thumbnails, previews and other servers' files are not in a backup. With their records gone, they are made again.
 * Their blobs are tied to no storage, so that the next sweep forgets them, and deletes the bytes if they are still there.
 */
export async function settleMedia(client: pg.Client, providers: Providers, stored: readonly string[]): Promise<void> {
  await client.query(`
    delete from url_previews; delete from media_thumbnails;
    delete from media where scope = 'remote' and not is_quarantined;
    update media_blobs set pins = 0 where pins > 0;
    update media_blobs b set volumes = '{}' where not exists (select from media where digest = b.digest and scope = 'local');
  `);
  if (stored.length === 0) return;
  const volumes = await Promise.all(providers.written.map(async (provider) => (await provider.volume()) ?? []));
  await client.query('update media_blobs set volumes = $1 where digest = any($2)', [volumes.flat(), stored]);
}
