import { existsSync, readdirSync, statSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { messageOf, readTextFile, StartupError } from '@ganglion/platform';
import { isMapping, type Mapping, type Section } from './section.ts';
import { parseSynapseYaml } from './yaml.ts';

function filesAt(path: string): string[] {
  try {
    if (!existsSync(path) || !statSync(path).isDirectory()) return [path];
    const files = readdirSync(path).flatMap((name) => (name.endsWith('.yaml') ? join(path, name) : []));
    return files.filter((file) => statSync(file, { throwIfNoEntry: false })?.isFile()).sort();
  } catch (error) {
    throw new StartupError(`Cannot read Synapse's config: ${messageOf(error)}`);
  }
}

/** What a worker's file sets beside these is meant for that worker alone. */
const isWorkers = (document: Mapping): boolean =>
  typeof document['worker_app'] === 'string' &&
  document['worker_app'] !== 'synapse.app.homeserver' &&
  !('server_name' in document);

/** Synapse's config files, and the files that they name. */
export class ConfigFiles {
  /** As in Synapse, a later file replaces a whole top-level setting. */
  readonly document: Mapping;
  readonly hasWorkers: boolean;
  /** Says which files were found elsewhere than the config has them. */
  readonly notes: string[] = [];
  /** That of the last file comes first. */
  private readonly folders: string[];

  constructor(paths: readonly string[]) {
    const files = paths.flatMap(filesAt);
    if (files.length === 0) throw new StartupError(`There is no .yaml file in ${paths.join(', ')}.`);
    const documents = files.map((file) => parseSynapseYaml(readTextFile(file, file), file)).filter(isMapping);
    // A worker's own settings count only where no other file has them.
    const inOrder = [...documents.filter(isWorkers), ...documents.filter((each) => !isWorkers(each))];
    this.document = Object.fromEntries(inOrder.flatMap((each) => Object.entries(each)));
    this.hasWorkers = documents.some(isWorkers) || 'instance_map' in this.document;
    this.folders = [...new Set(files.map((file) => resolve(dirname(file))).reverse())];
  }

  /**
   * Synapse starts a relative path at its working directory, which only its service knows, and in a container its
   * absolute paths are not ours. So what is not at its path is looked for beside the config files.
   */
  locate(path: string, setting: string): string {
    const given = resolve(path);
    if (existsSync(given)) return given;
    const beside = [path, basename(path)].flatMap((name) => this.folders.map((folder) => resolve(folder, name)));
    const found = beside.find((candidate) => existsSync(candidate));
    if (found !== undefined) this.notes.push(`Synapse's ${setting} is taken to be ${found}.`);
    return found ?? given;
  }

  /** Where Synapse has a file that its config does not name. */
  beside(name: string): string {
    const candidates = this.folders.map((folder) => join(folder, name));
    return candidates.find((candidate) => existsSync(candidate)) ?? candidates[0] ?? name;
  }

  pathIn(section: Section, key: string): string | undefined {
    const path = section.text(key);
    return path === undefined ? undefined : this.locate(path, section.nameOf(key));
  }

  read(path: string, setting: string): string {
    // What does not look like a path may be the secret itself.
    const shown = /^\.{0,2}\/|^[\w./-]+\.(key|ya?ml|pem|crt)$/.test(path) ? path : 'the file that it names';
    return readTextFile(this.locate(path, setting), `Synapse's ${setting}: ${shown}`);
  }

  /** A secret, from its setting or from the file that its `_path` twin names. */
  secretIn(section: Section, key: string): string | undefined {
    const twin = `${key}_path`;
    const [inline, path] = [section.text(key), section.text(twin)];
    if (path === undefined) return inline;
    if (inline !== undefined) throw section.fault(key, `conflicts with ${twin}; keep only one`);
    return this.read(path, section.nameOf(twin)).trim() || undefined;
  }
}
