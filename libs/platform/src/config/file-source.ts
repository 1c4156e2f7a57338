import { StartupError } from '../startup-error.ts';
import { type Assignment, isTable, NAMES } from './fields.ts';
import { suggest } from './suggest.ts';
import { readTextFile } from './text-file.ts';
import { parseDocument } from './toml-document.ts';

const KEYS = NAMES.map(({ key }) => key);
const TABLES = [...new Set(KEYS.flatMap((key) => [...key.matchAll(/\./g)].map(({ index }) => key.slice(0, index))))];

function adviceFor(key: string): string {
  if (TABLES.includes(key)) return `${key} must be a table, written as [${key}] above its keys`;
  const leaf = key.slice(key.lastIndexOf('.') + 1);
  if (KEYS.includes(leaf)) return `unknown setting ${key}; ${leaf} belongs at the top, above the first table`;
  const meant = suggest(key.toLowerCase(), [...KEYS, ...TABLES, 'global']) ?? KEYS.find((k) => k.endsWith(`.${leaf}`));
  const hint = meant === undefined ? '`ganglion config generate` lists them all' : `did you mean ${meant}?`;
  return `unknown setting ${key}; ${hint}`;
}

/** The values in a config file. An unknown key is an error. */
export function readFileSource(file: string): Assignment[] {
  const document = parseDocument(readTextFile(file, file), file);

  function visit(table: Record<string, unknown>, parent: readonly string[]): Assignment[] {
    return Object.entries(table).flatMap(([part, value]) => {
      const path = [...parent, part];
      const key = (path[0] === 'global' ? path.slice(1) : path).join('.');
      const place = (): string => `${file}, line ${document.lineOf(path)}`;
      const name = NAMES.find((candidate) => candidate.key === key);
      if (name) return [{ name, value, origin: () => `${place()}: ${key}` }];
      if (isTable(value) && (key === '' || TABLES.includes(key))) return visit(value, path);
      throw new StartupError(`${place()}: ${adviceFor(key || path.join('.')).replace(/\p{Cc}/gu, ' ')}`);
    });
  }

  return visit(document.root, []);
}
