import { open } from 'node:fs/promises';
import type { Readable } from 'node:stream';
import { checkArchive, checkRestorable, migrations, restoreBackup, type Manifest } from '@ganglion/maintenance';
import { despiteOutage, withDatabase } from '@ganglion/platform';
import { withOwnDatabase } from '../commands/own-database.ts';
import { loadServerConfig } from '../commands/server-config.ts';
import { progress } from './progress.ts';

export interface RestoreFlags {
  readonly check?: boolean;
  readonly keepOneTimeKeys?: boolean;
  /** In seconds. */
  readonly wait?: number;
}

const describe = ({ server_name: name, created_at: time, has_media: hasMedia }: Manifest): string =>
  `${name} as of ${time}${hasMedia ? '' : ', without media'}`;

export async function restore(configFile: string | undefined, source: string, flags: RestoreFlags): Promise<void> {
  process.title = 'ganglion restore';
  const read = async (): Promise<Readable> =>
    source === '-' ? process.stdin : (await open(source)).createReadStream();
  const check = async (): Promise<Manifest> => checkArchive(await read(), progress('Checking'));
  if (flags.check) {
    console.log(`The archive is whole. It holds ${describe(await check())}.`);
    return;
  }

  const { settings, worker } = loadServerConfig(configFile);
  // A file can be read twice, so its faults are found before anything is created.
  if (source !== '-') checkRestorable(await check(), settings, migrations);
  if (flags.wait !== undefined && settings.database_url !== undefined) {
    await despiteOutage(() => withDatabase(settings, () => Promise.resolve()), console.error, flags.wait * 1000);
  }
  const options = {
    migrations,
    keepsOneTimeKeys: flags.keepOneTimeKeys ?? false,
    onProgress: progress('Restoring'),
    worker,
  };
  const restored = await withOwnDatabase(settings, async (own) => restoreBackup(own, await read(), options));
  console.log(`Restored ${describe(restored)}. The server can be started.`);
}
