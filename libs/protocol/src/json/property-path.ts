import { isJsonObject, own, type JsonValue } from './value.ts';

/** Splits one of the spec's "dot-separated property paths". Only `\.` and `\\` are escapes. */
export function parsePropertyPath(path: string): string[] {
  const names: string[] = [];
  let name = '';
  for (const [token] of path.matchAll(/\\[.\\]|[^]/g)) {
    if (token === '.') names.push(name);
    name = token === '.' ? '' : name + token.slice(-1);
  }
  return [...names, name];
}

export function valueAtPath(root: JsonValue, names: readonly string[]): JsonValue | undefined {
  return names.reduce<JsonValue | undefined>((node, name) => (isJsonObject(node) ? own(node, name) : undefined), root);
}
