import { z } from 'zod';
import { configSchema } from './schema.ts';
import { TABLE_NAME } from './settings/values.ts';

export const VARIABLE_PREFIX = 'GANGLION_';

/** In a field's path, it stands for any name that the operator gives a table. */
export const ANY_NAME = '<name>';

/** One leaf of the schema. */
export interface Field {
  readonly path: readonly string[];
  /** The path with dots, as in `metrics.port`. */
  readonly key: string;
  readonly kind: 'string' | 'integer' | 'number' | 'boolean' | 'array';
  readonly choices: readonly string[] | undefined;
  readonly secret: boolean;
  /** A number that may be written with a unit. */
  readonly isBytes: boolean;
  /** A secret that holds one value on each line. Its twin adds to it, and may part its values by any white space. */
  readonly isLines: boolean;
  readonly description: string;
  readonly defaultValue: unknown;
  /** Its value if its table is written with no keys at all. */
  readonly inEmptyTable: unknown;
}

/** A name under which a field can be set: its own, or that of a secret's `_file` twin. */
export interface Name {
  readonly key: string;
  readonly field: Field;
  readonly isTwin: boolean;
}

/** A value that the file or the environment gave. */
export interface Assignment {
  readonly name: Name;
  readonly value: unknown;
  /** Says where it was given. Finding a line is slow, so that waits until there is an error to report. */
  readonly origin: () => string;
}

function unwrap(schema: z.core.$ZodType): z.core.$ZodType {
  const isWrapper =
    schema instanceof z.ZodDefault || schema instanceof z.ZodPrefault || schema instanceof z.ZodOptional;
  return isWrapper ? unwrap(schema.unwrap()) : schema;
}

function kindOf(schema: z.core.$ZodType, key: string): Field['kind'] {
  if (schema instanceof z.ZodNumber) return schema.format?.includes('int') ? 'integer' : 'number';
  if (schema instanceof z.ZodBoolean) return 'boolean';
  if (schema instanceof z.ZodArray) return 'array';
  if (schema instanceof z.ZodEnum || schema._zod.def.type === 'string') return 'string';
  throw new TypeError(`The config loader cannot read ${key}, which is of type ${schema._zod.def.type}`);
}

function walk(schema: z.core.$ZodType, path: readonly string[]): Field[] {
  const inner = unwrap(schema);
  if (inner instanceof z.ZodObject) {
    const shape: z.core.$ZodShape = inner.shape;
    return Object.entries(shape).flatMap(([name, child]) => walk(child, [...path, name]));
  }
  if (inner instanceof z.ZodRecord) return walk(inner.valueType, [...path, ANY_NAME]);
  const key = path.join('.');
  const meta = { ...z.globalRegistry.get(inner), ...z.globalRegistry.get(schema) };
  return [
    {
      path,
      key,
      kind: kindOf(inner, key),
      choices: inner instanceof z.ZodEnum ? inner.options.map(String) : undefined,
      secret: meta.secret === true,
      isBytes: meta.isBytes === true,
      isLines: meta.isLines === true,
      description: meta.description ?? '',
      defaultValue: z.safeParse(schema, undefined).data,
      inEmptyTable: meta.inEmptyTable,
    },
  ];
}

const LEAVES = walk(configSchema, []);

/** The fields that every configuration has. */
export const FIELDS: readonly Field[] = LEAVES.filter(({ path }) => !path.includes(ANY_NAME));
/** The fields of tables that the operator names. */
export const TEMPLATES: readonly Field[] = LEAVES.filter(({ path }) => path.includes(ANY_NAME));

const parentOf = ({ path }: Field): readonly string[] => path.slice(0, path.indexOf(ANY_NAME));

function instantiate(template: Field, name: string): Field {
  const path = template.path.map((part) => (part === ANY_NAME ? name : part));
  return { ...template, path, key: path.join('.') };
}

/** The names that exist, with those of the operator's table that `path` leads into, if it does. */
export function namesAround(path: readonly string[]): Name[] {
  const named = TEMPLATES.flatMap((template) => {
    const parent = parentOf(template);
    const name = path[parent.length] ?? '';
    const isInside = parent.every((part, index) => part === path[index]) && TABLE_NAME.test(name);
    return isInside ? instantiate(template, name) : [];
  });
  return [...FIELDS, ...named].flatMap((field) => [
    { key: field.key, field, isTwin: false },
    ...(field.secret ? [{ key: `${field.key}_file`, field, isTwin: true }] : []),
  ]);
}

export const isSecretSetting = (key: string): boolean =>
  namesAround(key.split('.')).some(({ field }) => field.key === key && field.secret);

/** The fields of these settings, with those that the tables named in them have. */
export function fieldsOf(settings: unknown): Field[] {
  const named = TEMPLATES.flatMap((template) => {
    const tables = valueAt(settings, parentOf(template));
    return Object.keys(isTable(tables) ? tables : {}).map((name) => instantiate(template, name));
  });
  return [...FIELDS, ...named.filter(({ path }) => valueAt(settings, path) !== undefined)];
}

export function variableOf(key: string): string {
  return VARIABLE_PREFIX + key.replaceAll('.', '__').toUpperCase();
}

export function isTable(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value) && !(value instanceof Date);
}

/** Tables that are written as `[[name]]` are named by their number, as they are in variables. */
export function asTable(value: unknown): Record<string, unknown> | undefined {
  if (isTable(value)) return value;
  return Array.isArray(value) && value.every(isTable) ? Object.fromEntries(value.entries()) : undefined;
}

export function valueAt(root: unknown, path: readonly string[]): unknown {
  return path.reduce((node, name) => {
    const table = asTable(node);
    return table && Object.hasOwn(table, name) ? table[name] : undefined;
  }, root);
}
