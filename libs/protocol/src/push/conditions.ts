import { parsePropertyPath, valueAtPath } from '../json/property-path.ts';
import { objectAt, type JsonObject, type JsonValue } from '../json/value.ts';
import { containsWords, globCost, globMatcher } from '../glob.ts';

/** What a push rule may ask of the room, as it was at the event. */
export interface PushContext {
  memberCount(): number;
  /** Of the user whose rules these are. */
  displayName(): string | undefined;
  senderMayNotify(key: string): boolean;
}

/** `event` is in the client format. */
export type PushCondition = (event: JsonObject, context: PushContext) => boolean;

const NEVER: PushCondition = () => false;

function isScalar(value: JsonValue | undefined): boolean {
  return value === null || typeof value === 'string' || typeof value === 'boolean' || Number.isSafeInteger(value);
}

function onProperty(key: JsonValue | undefined, test: (value: JsonValue | undefined) => boolean): PushCondition {
  if (typeof key !== 'string') return NEVER;
  const path = parsePropertyPath(key);
  return (event) => test(valueAtPath(event, path));
}

function eventMatch({ key, pattern }: JsonObject): PushCondition {
  if (typeof pattern !== 'string') return NEVER;
  const matches = globMatcher(pattern, key === 'content.body');
  return onProperty(key, (value) => typeof value === 'string' && matches(value));
}

function memberCount({ is }: JsonObject): PushCondition {
  const [, operator = '==', limit] = (typeof is === 'string' ? /^(==|[<>]=?)?(\d+)$/.exec(is) : null) ?? [];
  if (limit === undefined) return NEVER;
  return (_, context) => {
    const difference = context.memberCount() - Number(limit);
    return operator.includes(difference === 0 ? '=' : difference < 0 ? '<' : '>');
  };
}

const containsDisplayName: PushCondition = (event, context) => {
  const { body } = objectAt(event, 'content');
  if (typeof body !== 'string') return false;
  const name = context.displayName() ?? '';
  return name !== '' && containsWords(body, name);
};

/** How many steps a condition may take for each character of the field that it reads. */
export function conditionCost({ kind, key, pattern }: JsonObject): number {
  if (kind === 'event_match') return typeof pattern === 'string' ? globCost(pattern, key === 'content.body') : 0;
  return Number(kind === 'event_property_contains' || kind === 'contains_display_name');
}

/** A condition that is unknown or malformed matches nothing. */
export function compileCondition(condition: JsonObject): PushCondition {
  const { kind, key, value } = condition;
  switch (kind) {
    case 'event_match':
      return eventMatch(condition);
    case 'event_property_is':
      return isScalar(value) ? onProperty(key, (found) => found === value) : NEVER;
    case 'event_property_contains':
      return isScalar(value)
        ? onProperty(key, (found) => Array.isArray(found) && found.some((v) => v === value))
        : NEVER;
    case 'contains_display_name':
      return containsDisplayName;
    case 'room_member_count':
      return memberCount(condition);
    case 'sender_notification_permission':
      return typeof key === 'string' ? (_, context) => context.senderMayNotify(key) : NEVER;
    default:
      return NEVER;
  }
}
