import { Readable } from 'node:stream';
import { finished } from 'node:stream/promises';
import { Providers } from '@ganglion/media';
import {
  LOG_BEGIN_LIFE,
  randomString,
  StartupError,
  type Migration,
  type Settings,
  type WorkerName,
} from '@ganglion/platform';
import pg from 'pg';
import { requireResource } from '../container.ts';
import { readArchive } from './archive.ts';
import { connect } from './connection.ts';
import { Loader } from './loader.ts';
import { readManifest, type Manifest } from './manifest.ts';
import { MEDIA_PREFIX, settleMedia, storeUpload } from './uploads.ts';

export interface RestoreOptions {
  readonly migrations: readonly Migration[];
  /** Only if the server has not run since the backup. Otherwise it may have handed them out already. */
  readonly keepsOneTimeKeys: boolean;
  readonly onProgress: (doing: string) => void;
  /** The worker whose container this runs in, if any. */
  readonly worker?: WorkerName;
}

/** Reads the whole archive, and throws if it is damaged. */
export async function checkArchive(input: Readable, onProgress: (doing: string) => void): Promise<Manifest> {
  const members = readArchive(input);
  const manifest = await readManifest(members);
  for await (const { name, chunks } of members) {
    onProgress(name);
    await finished(Readable.from(chunks).resume());
  }
  return manifest;
}

export function checkRestorable(manifest: Manifest, settings: Settings, migrations: readonly Migration[]): void {
  const { server_name: name, release } = manifest;
  if (name !== settings.server_name) {
    throw new StartupError(
      `The backup is of "${name}", and server_name is "${settings.server_name}". Set it to match.`,
    );
  }
  if (!manifest.migrations.every((applied) => migrations.some((known) => known.name === applied))) {
    throw new StartupError(`The backup is from a newer release (${release}). Restore it with that one, or a later.`);
  }
}

async function fill(
  client: pg.Client,
  providers: Providers,
  settings: Settings,
  input: Readable,
  { migrations, keepsOneTimeKeys, onProgress, worker }: RestoreOptions,
): Promise<Manifest> {
  const members = readArchive(input);
  const manifest = await readManifest(members);
  checkRestorable(manifest, settings, migrations);
  if (manifest.has_media) requireResource('storage', worker);
  const loader = new Loader(client, manifest, migrations);
  await loader.begin();
  if (manifest.has_media) await providers.checkAtStartup();
  const stored: string[] = [];
  for await (const member of members) {
    onProgress(member.name);
    if (member.name.startsWith(MEDIA_PREFIX)) stored.push(...[(await storeUpload(providers, member)) ?? []].flat());
    else await loader.load(member);
  }
  await loader.finish();
  await settleMedia(client, providers, stored);
  // Nothing that the lost server left in Redis may be taken for this one's.
  await client.query('update server_identity set deployment_id = $1', [randomString(8)]);
  await client.query(`select ${LOG_BEGIN_LIFE.installedName}($1)`, [!keepsOneTimeKeys]);
  // The leap withdraws them for this release. The one before knows only `claimed_at`.
  if (!keepsOneTimeKeys) await client.query('update one_time_keys set claimed_at = now() where claimed_at is null');
  await client.query('commit');
  return manifest;
}

/** The database gets all of it or nothing, and only once the checksum at the archive's end has matched. */
export async function restoreBackup(settings: Settings, input: Readable, options: RestoreOptions): Promise<Manifest> {
  await using connection = await connect(settings);
  const providers = await Providers.open(settings);
  try {
    return await fill(connection.client, providers, settings, input, options);
  } catch (error) {
    if (!(error instanceof pg.DatabaseError)) throw error;
    throw new StartupError(`The database refused the restore, and is unchanged: ${error.message}`);
  } finally {
    input.destroy();
    providers.close();
  }
}
