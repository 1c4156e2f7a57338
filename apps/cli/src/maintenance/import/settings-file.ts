import { existsSync, mkdirSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { messageOf, randomString, readTextFile, sha256, StartupError } from '@ganglion/platform';

const HEADER = /^# Written by `ganglion import synapse`\..* (\S+)\n/;

const headerFor = (body: string): string =>
  `# Written by \`ganglion import synapse\`. A later pass writes it again, unless it was edited. ${sha256(body).slice(0, 16)}\n`;

/** Whose a file is. The import replaces only its own. */
export function ownerOf(path: string): 'nobody' | 'import' | 'edited' | 'operator' {
  if (!existsSync(path)) return 'nobody';
  if (!statSync(path).isFile()) return 'operator';
  const text = readTextFile(path, path);
  const [header] = HEADER.exec(text) ?? [];
  if (header === undefined) return 'operator';
  return header === headerFor(text.slice(header.length)) ? 'import' : 'edited';
}

const scratchIn = (folder: string): string => join(folder, `.ganglion-${randomString(12)}`);

/** Tries the nearest folder that exists, and leaves nothing behind. */
export function requireWritable(path: string): void {
  let folder = dirname(path);
  while (!existsSync(folder)) folder = dirname(folder);
  const scratch = scratchIn(folder);
  try {
    writeFileSync(scratch, '', { flag: 'wx' });
    rmSync(scratch);
  } catch (error) {
    const cause = messageOf(error).replace(/, open .*/s, '');
    throw new StartupError(`Cannot write the settings to ${path}: ${cause}. Name another file with --write-config.`);
  }
}

/** The file appears whole, and only its owner can read the secrets in it. */
export function writeSettingsFile(path: string, body: string): void {
  mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
  const scratch = scratchIn(dirname(path));
  writeFileSync(scratch, headerFor(body) + body, { mode: 0o600, flag: 'wx', flush: true });
  renameSync(scratch, path);
}
