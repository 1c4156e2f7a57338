import type { Writable } from 'node:stream';
import { Providers } from '@ganglion/media';
import { refuseUnfinishedImport, StartupError, withDatabase, type Settings } from '@ganglion/platform';
import pg from 'pg';
import { writeArchive, type Member } from './archive.ts';
import { connect } from './connection.ts';
import { FORMAT, manifestMember } from './manifest.ts';
import { openSnapshot, partsOf } from './snapshot.ts';
import { openUpload, uploadsIn } from './uploads.ts';

export interface BackupOptions {
  readonly release: string;
  readonly withMedia: boolean;
  readonly onProgress: (doing: string) => void;
}

export interface BackupSummary {
  readonly serverName: string;
  readonly files: number;
  /** The digests of uploads that the server has a record of, and whose bytes are gone or altered. */
  readonly lost: readonly string[];
}

async function write(settings: Settings, output: Writable, options: BackupOptions): Promise<BackupSummary> {
  const { release, withMedia, onProgress } = options;
  await withDatabase(settings, refuseUnfinishedImport);
  await using connection = await connect(settings);
  const { client } = connection;
  const snapshot = await openSnapshot(client);
  const uploads = withMedia ? await uploadsIn(client) : [];
  const providers = await Providers.open(settings);
  const faulty = new Set<string>();

  async function* members(): AsyncGenerator<Member> {
    yield manifestMember({ format: FORMAT, release, has_media: withMedia, ...snapshot });
    for (const table of snapshot.tables) {
      for await (const part of partsOf(client, table)) {
        onProgress(part.name);
        yield part;
      }
    }
    // Files never change, so they need no snapshot, and Postgres may vacuum again.
    await client.query('commit');
    for (const [index, digest] of uploads.entries()) {
      onProgress(`upload ${index + 1} of ${uploads.length}`);
      const member = await openUpload(providers, digest, () => faulty.add(digest));
      if (member) yield member;
      else faulty.add(digest);
    }
  }

  await writeArchive(members(), output).finally(() => providers.close());
  // One that has been deleted since the snapshot is no loss.
  const lost = faulty.size > 0 ? (await uploadsIn(client)).filter((digest) => faulty.has(digest)) : [];
  return { serverName: snapshot.server_name, files: uploads.length - faulty.size, lost };
}

/** Writes an archive of the server as it was at one moment, while it goes on serving. */
export function writeBackup(settings: Settings, output: Writable, options: BackupOptions): Promise<BackupSummary> {
  return write(settings, output, options).catch((error: unknown) => {
    throw error instanceof pg.DatabaseError
      ? new StartupError(`The database ended the backup: ${error.message}`)
      : error;
  });
}
