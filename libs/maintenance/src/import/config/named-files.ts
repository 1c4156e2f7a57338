import { existsSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { readTextFile } from '@ganglion/platform';
import type { Program, Section } from './section.ts';

/** The files that a program's config names. */
export class NamedFiles {
  /** Says which files were found elsewhere than the config has them. */
  readonly notes: string[] = [];
  /** That of the last config file comes first. */
  private readonly folders: string[];

  constructor(
    private readonly program: Program,
    configFiles: readonly string[],
  ) {
    this.folders = [...new Set(configFiles.map((file) => resolve(dirname(file))).reverse())];
  }

  /**
   * The program starts a relative path at its working directory, which only its service knows, and in a container its
   * absolute paths are not ours. So what is not at its path is looked for beside the config files.
   */
  locate(path: string, setting: string): string {
    const given = resolve(path);
    if (existsSync(given)) return given;
    const beside = [path, basename(path)].flatMap((name) => this.folders.map((folder) => resolve(folder, name)));
    const found = beside.find((candidate) => existsSync(candidate));
    if (found !== undefined) this.notes.push(`${this.program}'s ${setting} is taken to be ${found}.`);
    return found ?? given;
  }

  /** Where the program has a file that its config does not name. */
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
    return readTextFile(this.locate(path, setting), `${this.program}'s ${setting}: ${shown}`);
  }

  /** A secret, from its setting or from the file that its twin names. */
  secretIn(section: Section, key: string, twin = `${key}_path`): string | undefined {
    const [inline, path] = [section.text(key), section.text(twin)];
    if (path === undefined) return inline;
    if (inline !== undefined) throw section.fault(key, `conflicts with ${twin}; keep only one`);
    return this.read(path, section.nameOf(twin)).trim() || undefined;
  }
}
