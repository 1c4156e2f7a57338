import { access, constants, copyFile, link, mkdir, open, readdir, rename, rm, rmdir, stat } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import type { Readable } from 'node:stream';
import { hasCode, type LocalProviderSettings } from '@ganglion/platform';
import { flush, ifExists } from './files.ts';
import { isDigest, isKey, type ByteRange, type LocalFile, type Provider, type StoredObject } from './provider.ts';
import { scratchPathIn } from './spool.ts';
import { markVolume, readVolume, type Layout } from './volume.ts';

const INCOMING = '.incoming';
const MAX_RENAMES = 5;
/** The group is let in because replicas on a shared volume may run as different users. */
const FOLDER_MODE = 0o770;

function partsOf(key: string, { depth, length }: Layout): string[] {
  if (!isKey(key)) throw new RangeError(`${JSON.stringify(key)} is not a key`);
  if (!isDigest(key)) return [key];
  const folders = Array.from({ length: depth }, (_, level) => key.slice(level * length, (level + 1) * length));
  return [...folders, key.slice(depth * length)];
}

/** Objects as files, fanned out over folders by the start of their digest. Many processes may share the folder. */
export class LocalProvider implements Provider {
  readonly kind = 'local';
  readonly location: string;
  readonly checksAtStartup: boolean;
  private markedLayout: Layout | undefined;

  constructor(
    readonly name: string,
    private readonly settings: LocalProviderSettings,
    private readonly newLayout: Layout,
  ) {
    this.location = resolve(settings.base_path);
    this.checksAtStartup = settings.startup_check;
  }

  async incoming(): Promise<string> {
    const folder = join(this.location, INCOMING);
    await mkdir(folder, { recursive: this.settings.create_if_missing, mode: FOLDER_MODE }).catch((error: unknown) => {
      if (!hasCode(error, 'EEXIST')) throw error;
    });
    return folder;
  }

  async check(willWrite: boolean): Promise<void> {
    if (this.settings.create_if_missing) await mkdir(this.location, { recursive: true, mode: FOLDER_MODE });
    await access(`${this.location}/.`, constants.R_OK | (willWrite ? constants.W_OK : 0));
    await this.volume();
  }

  async volume(): Promise<string | undefined> {
    const volume = await readVolume(this.location);
    this.markedLayout = volume;
    return volume?.id;
  }

  async stat(key: string): Promise<StoredObject | undefined> {
    const stats = await ifExists(stat(await this.pathOf(key)));
    return stats?.isFile() ? { key, size: stats.size, modified: stats.mtime } : undefined;
  }

  async read(key: string, range?: ByteRange): Promise<Readable | undefined> {
    const handle = await ifExists(open(await this.pathOf(key)));
    if (handle === undefined && !this.settings.create_if_missing) await access(this.location);
    return handle?.createReadStream(range);
  }

  async put(key: string, file: LocalFile): Promise<void> {
    const incoming = await this.incoming();
    if ((await this.volume()) === undefined) await markVolume(this.location, this.newLayout, scratchPathIn(incoming));
    const scratch = scratchPathIn(incoming);
    const copy = (): Promise<void> => copyFile(file.path, scratch, constants.COPYFILE_FICLONE);
    try {
      await (dirname(file.path) === incoming ? link(file.path, scratch).catch(copy) : copy());
      await flush(scratch);
      await this.place(scratch, await this.pathOf(key));
    } finally {
      await rm(scratch, { force: true });
    }
  }

  async delete(key: string): Promise<void> {
    const path = await this.pathOf(key);
    await rm(path, { force: true });
    if (!this.settings.delete_empty_directories) return;
    try {
      for (const folder of this.foldersAbove(path)) await rmdir(folder);
    } catch {
      // The first folder that holds something else ends it.
    }
  }

  async *list(prefix = ''): AsyncGenerator<StoredObject> {
    await this.check(false);
    const names = await readdir(this.location);
    // Keys that are no digest lie at the top, whatever the layout.
    const others = names.filter((name) => isKey(name) && !isDigest(name) && name.startsWith(prefix)).sort();
    for await (const digest of this.digestsUnder([], prefix)) {
      const after = others.findIndex((name) => name > digest);
      yield* this.existing([...others.splice(0, after === -1 ? others.length : after), digest]);
    }
    yield* this.existing(others);
  }

  private async *existing(keys: string[]): AsyncGenerator<StoredObject> {
    for (const key of keys) {
      const object = await this.stat(key);
      if (object) yield object;
    }
  }

  private async *digestsUnder(folders: string[], prefix: string): AsyncGenerator<string> {
    const { depth, length } = await this.layout();
    const entries = (await ifExists(readdir(join(this.location, ...folders), { withFileTypes: true }))) ?? [];
    for (const entry of entries.sort((a, b) => (a.name < b.name ? -1 : 1))) {
      const start = folders.join('') + entry.name;
      if (!start.startsWith(prefix.slice(0, start.length))) continue;
      if (folders.length === depth) {
        if (isDigest(start) && start.startsWith(prefix)) yield start;
      } else if (entry.name.length === length && !entry.isFile()) {
        yield* this.digestsUnder([...folders, entry.name], prefix);
      }
    }
  }

  /** Another process may remove an empty folder between its making and its use. */
  private async place(scratch: string, path: string): Promise<void> {
    for (let attempt = 1; ; attempt++) {
      try {
        await mkdir(dirname(path), { recursive: true, mode: FOLDER_MODE });
        await rename(scratch, path);
        break;
      } catch (error) {
        if (!hasCode(error, 'ENOENT') || attempt === MAX_RENAMES) throw error;
      }
    }
    await Promise.all([...this.foldersAbove(path), this.location].map(flush));
  }

  /** Innermost first, without the root. */
  private foldersAbove(path: string): string[] {
    const folder = dirname(path);
    return folder === this.location ? [] : [folder, ...this.foldersAbove(folder)];
  }

  private async layout(): Promise<Layout> {
    if (this.markedLayout === undefined) await this.volume();
    return this.markedLayout ?? this.newLayout;
  }

  private async pathOf(key: string): Promise<string> {
    return join(this.location, ...partsOf(key, await this.layout()));
  }
}
