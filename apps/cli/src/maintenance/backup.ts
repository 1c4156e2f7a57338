import { createWriteStream, existsSync, readdirSync, renameSync, rmSync, statSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import type { Writable } from 'node:stream';
import { requireResource, writeBackup, type BackupSummary } from '@ganglion/maintenance';
import { flush } from '@ganglion/media';
import { findPostgres, formatSize, StartupError, type Settings } from '@ganglion/platform';
import manifest from '../../../../package.json' with { type: 'json' };
import { withOwnDatabase } from '../commands/own-database.ts';
import { loadServerConfig } from '../commands/server-config.ts';
import { progress } from './progress.ts';

export interface BackupFlags {
  readonly media: boolean;
  readonly keep?: number;
}

const DATED = /^ganglion-\d{8}T\d{9}Z\.tar(\.partial)?$/;
const PARTIAL = '.partial';

async function write(settings: Settings, output: Writable, { media }: BackupFlags): Promise<BackupSummary> {
  const options = { release: manifest.version, withMedia: media, onProgress: progress('Writing') };
  const url = settings.database_url ?? (await findPostgres(settings.data_dir));
  if (url !== undefined) return writeBackup({ ...settings, database_url: url }, output, options);
  if (!existsSync(join(settings.data_dir, 'postgres'))) {
    throw new StartupError(`There is no database in ${resolve(settings.data_dir)}. Give the server's config.`);
  }
  return withOwnDatabase(settings, (own) => writeBackup(own, output, options));
}

/** The file has its name only once it is whole and on the disk. */
async function writeFile(settings: Settings, file: string, flags: BackupFlags): Promise<BackupSummary> {
  if (existsSync(file)) throw new StartupError(`${file} exists. Give a new name, or a folder.`);
  const partial = file + PARTIAL;
  const output = createWriteStream(partial, { flags: 'wx', mode: 0o600, flush: true });
  await new Promise((opened, failed) => output.once('open', opened).once('error', failed));
  try {
    const summary = await write(settings, output, flags);
    renameSync(partial, file);
    await flush(dirname(file));
    return summary;
  } finally {
    output.destroy();
    rmSync(partial, { force: true });
  }
}

/** Also removes what killed runs left before the oldest backup that stays. */
function prune(folder: string, keep: number): void {
  const names = readdirSync(folder)
    .filter((name) => DATED.test(name))
    .sort();
  const oldestKept = names.filter((name) => !name.endsWith(PARTIAL)).slice(-keep)[0] ?? '';
  for (const name of names.filter((each) => each < oldestKept)) rmSync(join(folder, name));
}

export async function backup(configFile: string | undefined, target: string, flags: BackupFlags): Promise<void> {
  process.title = 'ganglion backup';
  const { settings, worker } = loadServerConfig(configFile);
  if (flags.media) requireResource('storage', worker);
  const isFolder = target !== '-' && statSync(target, { throwIfNoEntry: false })?.isDirectory();
  if (flags.keep !== undefined && !isFolder) throw new StartupError('--keep needs a folder that exists.');
  if (target === '-' && process.stdout.isTTY) throw new StartupError('Send the archive to a file or a pipe.');

  const file = isFolder ? join(target, `ganglion-${new Date().toISOString().replace(/[-:.]/g, '')}.tar`) : target;
  const { serverName, files, lost } = await (target === '-'
    ? write(settings, process.stdout, flags)
    : writeFile(settings, file, flags));
  const place = target === '-' ? '' : ` to ${file} (${formatSize(statSync(file).size)})`;
  console.error(`Backed up ${serverName}${place}, with ${files} uploaded ${files === 1 ? 'file' : 'files'}.`);
  if (lost[0] !== undefined) {
    throw new StartupError(
      `The media storage lacks or has altered ${lost.length} more, such as ${lost[0]}. The archive holds all else, and no older one was removed.`,
    );
  }
  if (flags.keep !== undefined) prune(target, flags.keep);
}
