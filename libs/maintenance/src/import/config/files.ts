import { existsSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { messageOf, readTextFile, StartupError } from '@ganglion/platform';
import { NamedFiles } from './named-files.ts';
import { isMapping, type Mapping } from './section.ts';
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
export class ConfigFiles extends NamedFiles {
  /** As in Synapse, a later file replaces a whole top-level setting. */
  readonly document: Mapping;
  readonly hasWorkers: boolean;

  constructor(paths: readonly string[]) {
    const files = paths.flatMap(filesAt);
    if (files.length === 0) throw new StartupError(`There is no .yaml file in ${paths.join(', ')}.`);
    super('Synapse', files);
    const documents = files.map((file) => parseSynapseYaml(readTextFile(file, file), file)).filter(isMapping);
    // A worker's own settings count only where no other file has them.
    const inOrder = [...documents.filter(isWorkers), ...documents.filter((each) => !isWorkers(each))];
    this.document = Object.fromEntries(inOrder.flatMap((each) => Object.entries(each)));
    this.hasWorkers = documents.some(isWorkers) || 'instance_map' in this.document;
  }
}
