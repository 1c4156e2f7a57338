import { StartupError } from '../startup-error.ts';
import { ConduitFamily } from './conduit-family.ts';
import { ANY_NAME, asTable, type Assignment, FIELDS, isTable, namesAround, TEMPLATES } from './fields.ts';
import { suggest } from './suggest.ts';
import { readTextFile } from './text-file.ts';
import { parseDocument } from './toml-document.ts';

const keysAround = (key: string): string[] => namesAround(key.split('.')).map((name) => name.key);

/** The tables that hold tables which the operator names. */
const OPEN_TABLES = new Set(TEMPLATES.map(({ key }) => key.slice(0, key.indexOf(`.${ANY_NAME}`))));

function tablesAround(key: string): string[] {
  const parents = keysAround(key).flatMap((leaf) => [...leaf.matchAll(/\./g)].map(({ index }) => leaf.slice(0, index)));
  return [...new Set([...parents, ...OPEN_TABLES])];
}

function adviceFor(key: string): string {
  const [keys, tables] = [keysAround(key), tablesAround(key)];
  if (tables.includes(key)) return `${key} must be a table, written as [${key}] above its keys`;
  const leaf = key.slice(key.lastIndexOf('.') + 1);
  if (OPEN_TABLES.has(key.slice(0, -leaf.length - 1))) return `${key}: a name takes a-z, 0-9, and single _ or -`;
  if (keys.includes(leaf)) return `unknown setting ${key}; ${leaf} belongs at the top, above the first table`;
  const meant = suggest(key.toLowerCase(), [...keys, ...tables, 'global']) ?? keys.find((k) => k.endsWith(`.${leaf}`));
  const hint = meant === undefined ? '`ganglion config generate` lists them all' : `did you mean ${meant}?`;
  return `unknown setting ${key}; ${hint}`;
}

function impliedByEmpty(table: string, origin: () => string): Assignment[] {
  const fields = FIELDS.filter(
    ({ path, inEmptyTable }) => inEmptyTable !== undefined && path.slice(0, -1).join('.') === table,
  );
  return fields.map((field) => ({ name: { key: field.key, field, isTwin: false }, value: field.inEmptyTable, origin }));
}

/** The values in a config file. An unknown key is an error. */
export function readFileSource(file: string, warnings: string[]): Assignment[] {
  const document = parseDocument(readTextFile(file, file), file);
  const family = ConduitFamily.recognise(document.root);

  function visit(table: Record<string, unknown>, parent: readonly string[]): Assignment[] {
    return Object.entries(table).flatMap(([part, given]) => {
      const path = [...parent, part];
      const written = (path[0] === 'global' ? path.slice(1) : path).join('.');
      const setting = family ? family.translate(written, given) : ([written, given] as const);
      if (setting === undefined) return [];
      const [key, value] = setting;
      const place = (): string => `${file}, line ${document.lineOf(path)}`;
      const name = namesAround(key.split('.')).find((candidate) => candidate.key === key);
      if (name) return [{ name, value, origin: () => `${place()}: ${written}` }];
      const named = OPEN_TABLES.has(key) ? asTable(value) : undefined;
      if (named) return visit(named, path);
      if (isTable(value) && (key === '' || tablesAround(key).includes(key))) {
        return Object.keys(value).length > 0 ? visit(value, path) : impliedByEmpty(key, place);
      }
      if (family?.passesOver(key)) return [];
      throw new StartupError(`${place()}: ${adviceFor(key || path.join('.')).replace(/\p{Cc}/gu, ' ')}`);
    });
  }

  const assignments = visit(document.root, []);
  if (family) warnings.push(family.warning(file));
  return assignments;
}
