import {
  compileCondition,
  isJsonObject,
  objectAt,
  parsePropertyPath,
  type JsonObject,
  type PushCondition,
  type PushContext,
} from '@ganglion/protocol';
import { codeOfContentKey, codeOfValue, isCopied } from '../outlines/fields.ts';
import type { Outline } from '../outlines/outline.ts';
import { codesOf, termsOfGlob } from '../outlines/terms.ts';

/** Whether a condition holds. Nothing if only the whole event can tell. */
export type Truth = boolean | undefined;

/** What is known of one user in one room. */
export interface OutlineContext {
  readonly roomId: string;
  /** Of the terms in their display name. Nothing if they have none. */
  readonly nameCodes: readonly string[] | undefined;
  /** Every count of joined members that the room may have had at the events. */
  readonly memberCounts?: readonly number[];
}

export type OutlineTest = (outline: Outline) => Truth;

export interface OutlineCondition {
  /** The answer for all outlines that have these fields, or the test for each. */
  given(fields: JsonObject, context: OutlineContext): Truth | OutlineTest;
  /** A code that a block has if any of its outlines may meet the condition. */
  readonly code?: string;
  readonly asksForName?: true;
}

const NO_CONTEXT: PushContext = { memberCount: () => 0, displayName: () => undefined, senderMayNotify: () => false };

/** Other terms have the same codes, and the order of the words is not known, so the answer is never yes. */
function mayHave(codes: readonly string[]): OutlineTest {
  return ({ words }) => (words !== undefined && codes.every((code) => words.includes(code)) ? undefined : false);
}

function codeOfExpected({ kind, pattern, value }: JsonObject, path: readonly string[]): string | undefined {
  if (kind !== 'event_match') return codeOfValue(path, value ?? null);
  return typeof pattern === 'string' && !/[*?]/.test(pattern) ? codeOfValue(path, pattern) : undefined;
}

function onProperty(condition: JsonObject, key: string, holds: PushCondition): OutlineCondition {
  const path = parsePropertyPath(key);
  const [top, contentKey] = path;
  if (isCopied(path)) {
    const isLeftOut = (fields: JsonObject): boolean => top === 'state_key' && isJsonObject(fields['state_key']);
    const given = (fields: JsonObject): Truth => (isLeftOut(fields) ? undefined : holds(fields, NO_CONTEXT));
    return { given, code: codeOfExpected(condition, path) };
  }
  if (top === 'room_id') return { given: (_, { roomId }) => holds({ room_id: roomId }, NO_CONTEXT) };
  if (top === 'sender') {
    const test: OutlineTest = ({ sender }) => holds({ sender }, NO_CONTEXT);
    return { given: () => test };
  }
  if (top !== 'content' || contentKey === undefined) return { given: () => undefined };
  const has = (fields: JsonObject): boolean => Object.hasOwn(objectAt(fields, 'content'), contentKey);
  const { kind, pattern } = condition;
  if (kind !== 'event_match' || key !== 'content.body' || typeof pattern !== 'string')
    return { given: (fields) => (has(fields) ? undefined : false), code: codeOfContentKey(contentKey) };
  const codes = codesOf(termsOfGlob(pattern));
  const test = mayHave(codes);
  return { given: (fields) => has(fields) && test, code: codes[0] ?? codeOfContentKey(contentKey) };
}

/** It never contradicts `compileCondition`. */
export function compileForOutlines(condition: JsonObject): OutlineCondition {
  const { kind, key } = condition;
  const holds = compileCondition(condition);
  switch (kind) {
    case 'event_match':
    case 'event_property_is':
    case 'event_property_contains':
      return typeof key === 'string' ? onProperty(condition, key, holds) : { given: () => false };
    case 'contains_display_name':
      return { given: (_, { nameCodes }) => nameCodes !== undefined && mayHave(nameCodes), asksForName: true };
    case 'room_member_count':
      return {
        given(_, { memberCounts = [] }) {
          const answers = new Set(memberCounts.map((count) => holds({}, { ...NO_CONTEXT, memberCount: () => count })));
          return answers.size === 1 ? answers.has(true) : undefined;
        },
      };
    case 'sender_notification_permission':
      return { given: () => undefined };
    default:
      return { given: () => false };
  }
}
