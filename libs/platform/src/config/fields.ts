import { z } from 'zod';
import { configSchema } from './schema.ts';

export const VARIABLE_PREFIX = 'GANGLION_';

/** One leaf of the schema. */
export interface Field {
  readonly path: readonly string[];
  /** The path with dots, as in `metrics.port`. */
  readonly key: string;
  readonly kind: 'string' | 'integer' | 'number' | 'boolean' | 'array';
  readonly choices: readonly string[] | undefined;
  readonly secret: boolean;
  readonly description: string;
  readonly defaultValue: unknown;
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
  const key = path.join('.');
  const meta = { ...z.globalRegistry.get(inner), ...z.globalRegistry.get(schema) };
  return [
    {
      path,
      key,
      kind: kindOf(inner, key),
      choices: inner instanceof z.ZodEnum ? inner.options.map(String) : undefined,
      secret: meta.secret === true,
      description: meta.description ?? '',
      defaultValue: z.safeParse(schema, undefined).data,
    },
  ];
}

export const FIELDS: readonly Field[] = walk(configSchema, []);

export const NAMES: readonly Name[] = FIELDS.flatMap((field) => [
  { key: field.key, field, isTwin: false },
  ...(field.secret ? [{ key: `${field.key}_file`, field, isTwin: true }] : []),
]);

export function variableOf(key: string): string {
  return VARIABLE_PREFIX + key.replaceAll('.', '__').toUpperCase();
}

export function isTable(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value) && !(value instanceof Date);
}

export function valueAt(root: unknown, path: readonly string[]): unknown {
  return path.reduce((node, name) => (isTable(node) && Object.hasOwn(node, name) ? node[name] : undefined), root);
}
