import { isJsonObject, objectAt, valueAtPath, type JsonObject, type JsonValue, type Pdu } from '@ganglion/protocol';
import { codeOf, foldCase } from './terms.ts';

/** The properties that an outline copies. Stored outlines hold exactly these, so a change needs a migration. */
const COPIED = [
  ['type'],
  ['state_key'],
  ['content', 'msgtype'],
  ['content', 'membership'],
  ['content', 'm.relates_to', 'rel_type'],
  ['content', 'm.mentions', 'user_ids'],
  ['content', 'm.mentions', 'room'],
];

const MAX_LENGTH = 1024;

/** In place of the fields of an event that has been redacted. It notifies nobody. */
export const REDACTED = '';

/** In place of fields that are too long. Only the whole event can tell whom it notifies. */
export const OVERSIZED = '?';

/** No push condition matches any other value. */
const isScalar = (value: JsonValue | undefined): value is string | number | boolean | null =>
  value === null || typeof value === 'string' || typeof value === 'boolean' || Number.isSafeInteger(value);

export const isCopied = (path: readonly string[]): boolean =>
  COPIED.some((names) => names.length === path.length && names.every((name, index) => name === path[index]));

/** The JSON of an event with nothing but the copied properties. Every other key of its content holds `{}`. */
export function fieldsOf({ type, state_key: stateKey, content }: Pdu): string {
  const event = { type, state_key: stateKey, content };
  const fields: JsonObject = { content: Object.fromEntries(Object.keys(content).map((key) => [key, {}])) };
  for (const path of COPIED) {
    const value = valueAtPath(event, path);
    const parent = valueAtPath(fields, path.slice(0, -1));
    const copy = Array.isArray(value) ? value.filter(isScalar) : isScalar(value) ? value : undefined;
    if (copy !== undefined && isJsonObject(parent)) parent[path.at(-1) ?? ''] = copy;
  }
  const text = JSON.stringify(fields);
  return text.length > MAX_LENGTH ? OVERSIZED : text;
}

/** With `{}` for the state key, a room's thousands of joins have the same fields. */
export function withoutStateKey(fields: string): string {
  const start = fields.lastIndexOf(',"state_key":"');
  return start === -1 ? fields : `${fields.slice(0, start)},"state_key":{}}`;
}

export const parseFields = (fields: string): JsonObject => JSON.parse(fields) as JsonObject;

/** For a copied property that has this value, in any case, or a list with it. */
export function codeOfValue(path: readonly string[], value: JsonValue): string {
  return codeOf(`${path.join(' ')} ${foldCase(typeof value === 'string' ? value : JSON.stringify(value))}`);
}

export const codeOfContentKey = (key: string): string => codeOf(`key ${key}`);

export const OVERSIZED_CODE = codeOf('oversized fields');

/** By these a search finds the blocks that have such fields. */
export function codesOfFields(fields: string): string[] {
  if (fields === REDACTED) return [];
  if (fields === OVERSIZED) return [OVERSIZED_CODE];
  const event = parseFields(fields);
  const values = COPIED.flatMap((path) => {
    const value = valueAtPath(event, path);
    return (Array.isArray(value) ? value : [value]).filter(isScalar).map((each) => codeOfValue(path, each));
  });
  return [...values, ...Object.keys(objectAt(event, 'content')).map(codeOfContentKey)];
}
