import { JsonText } from '@ganglion/platform';
import { isJsonObject, parseJson, parsePropertyPath, type JsonValue } from '@ganglion/protocol';

/** What lies deeper is given whole. The spec lets a server give more fields than were asked for. */
const MAX_DEPTH = 16;

/** The paths as a tree. */
interface Field {
  isWhole?: true;
  below?: Map<string, Field>;
}

function treeOf(paths: readonly string[]): Field {
  const root: Field = {};
  for (const path of paths) {
    let field = root;
    for (const name of parsePropertyPath(path).slice(0, MAX_DEPTH)) {
      const next = field.below?.get(name) ?? {};
      (field.below ??= new Map()).set(name, next);
      field = next;
    }
    field.isWhole = true;
  }
  return root;
}

/** It goes through the event's members, so its cost does not depend on the filter. */
function pick(value: JsonValue | undefined, { isWhole, below }: Field): JsonValue | undefined {
  if (isWhole) return value;
  if (!isJsonObject(value)) return undefined;
  const members = Object.entries(value).flatMap(([name, member]) => {
    const field = below?.get(name);
    const picked = field && pick(member, field);
    return picked === undefined ? [] : [[name, picked] as const];
  });
  return members.length > 0 ? Object.fromEntries(members) : undefined;
}

/** Applies a filter's `event_fields`. */
export function fieldPicker(fields: readonly string[] | undefined): (event: JsonText) => JsonText {
  if (fields === undefined || fields.length === 0) return (event) => event;
  let tree: Field | undefined;
  return (event) => new JsonText(JSON.stringify(pick(parseJson(event.text), (tree ??= treeOf(fields))) ?? {}));
}
