import { parseJson } from '../json/parse.ts';
import { isJsonObject, isRawNumber, type JsonObject, type JsonValue } from '../json/value.ts';
import { InvalidEventError } from './parse.ts';
import { withNumericDepth, type Pdu } from './pdu.ts';

const isText = (value: JsonValue | undefined): boolean => typeof value === 'string';
const isNumber = (value: JsonValue | undefined): boolean => typeof value === 'number' || isRawNumber(value);
const isReference = (value: JsonValue): boolean => isText(value) || (Array.isArray(value) && isText(value[0]));
const isReferences = (value: JsonValue | undefined): boolean => Array.isArray(value) && value.every(isReference);

const FIELDS: Readonly<Record<string, (value: JsonValue | undefined) => boolean>> = {
  type: isText,
  sender: isText,
  state_key: (value) => value === undefined || isText(value),
  content: isJsonObject,
  prev_events: isReferences,
  auth_events: isReferences,
  depth: isNumber,
  origin_server_ts: isNumber,
};

/**
 * Reads an event that another homeserver has accepted and stored. It checks only what reading the event relies on,
 * since the limits of `parsePdu` are younger than many rooms.
 */
export function parseImportedPdu(json: string): { pdu: Pdu; unsigned: JsonObject } {
  const parsed = parseJson(json);
  if (!isJsonObject(parsed)) throw new InvalidEventError('The event is not an object.');
  const { unsigned, ...signed } = parsed;
  for (const [field, isValid] of Object.entries(FIELDS)) {
    if (!isValid(signed[field])) throw new InvalidEventError(`The event has no valid ${field}.`);
  }
  return { pdu: withNumericDepth(signed as Pdu), unsigned: isJsonObject(unsigned) ? unsigned : {} };
}
