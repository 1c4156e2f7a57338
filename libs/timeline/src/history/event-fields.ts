import { JsonText } from '@ganglion/platform';
import { isJsonObject, own, parseJson, parsePropertyPath, type JsonValue } from '@ganglion/protocol';

function pick(value: JsonValue | undefined, paths: readonly string[][]): JsonValue | undefined {
  if (paths.some((path) => path.length === 0)) return value;
  if (!isJsonObject(value)) return undefined;
  const members = [...Map.groupBy(paths, ([name = '']) => name)]
    .map(
      ([name, below]) =>
        [
          name,
          pick(
            own(value, name),
            below.map((path) => path.slice(1)),
          ),
        ] as const,
    )
    .filter(([, member]) => member !== undefined);
  return members.length > 0 ? Object.fromEntries(members) : undefined;
}

/** Applies a filter's `event_fields`. */
export function fieldPicker(fields: readonly string[] | undefined): (event: JsonText) => JsonText {
  if (fields === undefined || fields.length === 0) return (event) => event;
  const paths = fields.map(parsePropertyPath);
  return (event) => new JsonText(JSON.stringify(pick(parseJson(event.text), paths) ?? {}));
}
