import { objectAt, type JsonObject } from '@ganglion/protocol';
import {
  codeOfContentKey,
  OVERSIZED,
  OVERSIZED_CODE,
  parseFields,
  REDACTED,
  withoutStateKey,
} from '../outlines/fields.ts';
import type { Outline } from '../outlines/outline.ts';
import { codesOf, termsOf } from '../outlines/terms.ts';
import { activeRules } from './compiled-rules.ts';
import type { Ruleset } from './default-rules.ts';
import { HIGHLIGHT, levelOf, QUIET, type Level } from './level.ts';
import {
  compileForOutlines,
  type OutlineCondition,
  type OutlineContext,
  type OutlineTest,
  type Truth,
} from './outline-conditions.ts';

/** The levels that an event may have, with bit `n` set for level `n`. */
export type PossibleLevels = number;

export const ANY_LEVEL: PossibleLevels = 0b1110;
export const ONLY_QUIET: PossibleLevels = 1 << QUIET;

export const mayNotify = (possible: PossibleLevels): boolean => possible > ONLY_QUIET;
export const mayHighlight = (possible: PossibleLevels): boolean => (possible & (1 << HIGHLIGHT)) !== 0;

export function certainLevel(possible: PossibleLevels): Level | undefined {
  return (possible & (possible - 1)) === 0 ? (Math.log2(possible) as Level) : undefined;
}

export const nameCodesOf = (name: string | undefined): string[] | undefined =>
  name ? codesOf(termsOf(name)) : undefined;

interface Rule {
  readonly conditions: readonly OutlineCondition[];
  readonly isLegacyMention: boolean;
  readonly level: Level;
}

/** What is left to ask of a rule that some fields do not rule out. */
interface Remainder {
  readonly tests: readonly OutlineTest[];
  readonly isUndecided: boolean;
  readonly level: Level;
}

function remainderOf({ conditions, level }: Rule, fields: JsonObject, context: OutlineContext): Remainder | undefined {
  const tests: OutlineTest[] = [];
  let isUndecided = false;
  for (const condition of conditions) {
    const answer = condition.given(fields, context);
    if (answer === false) return undefined;
    if (answer === undefined) isUndecided = true;
    else if (answer !== true) tests.push(answer);
  }
  return { tests, isUndecided, level };
}

function matches({ tests, isUndecided }: Remainder, outline: Outline): Truth {
  let truth = isUndecided ? undefined : true;
  for (const test of tests) {
    const answer = test(outline);
    if (answer === false) return false;
    truth &&= answer;
  }
  return truth;
}

function possibleLevels(remainders: readonly Remainder[], outline: Outline): PossibleLevels {
  let possible = 0;
  for (const remainder of remainders) {
    const truth = matches(remainder, outline);
    if (truth !== false) possible |= 1 << remainder.level;
    if (truth) return possible;
  }
  return possible | ONLY_QUIET;
}

const coarseFields = new WeakMap<Outline, string>();

function coarseFieldsOf(outline: Outline): string {
  let fields = coarseFields.get(outline);
  if (fields === undefined) coarseFields.set(outline, (fields = withoutStateKey(outline.fields)));
  return fields;
}

const compiled = new Map<string, OutlineCondition>();
const MAX_SHARED_CONDITIONS = 100;

/** The conditions that all users have in their default rules are the first to be compiled, and are then shared. */
function shared(condition: JsonObject): OutlineCondition {
  const key = JSON.stringify(condition);
  const found = compiled.get(key) ?? compileForOutlines(condition);
  if (compiled.size < MAX_SHARED_CONDITIONS) compiled.set(key, found);
  return found;
}

/** One user's push rules, applied to outlines. A rule that may or may not match leaves several levels possible. */
export class OutlineRules {
  private readonly rules: Rule[];

  constructor(ruleset: Ruleset) {
    this.rules = activeRules(ruleset).map(({ conditions, isLegacyMention, verdict }) => ({
      conditions: conditions.map(shared),
      isLegacyMention,
      level: levelOf(verdict),
    }));
  }

  /** Most of the work is done once for all the outlines that have the same fields. */
  in(context: OutlineContext): (outline: Outline) => PossibleLevels {
    const byFields = new Map<string, Remainder[]>();
    const possibleWith = (fields: string, outline: Outline): PossibleLevels => {
      let remainders = byFields.get(fields);
      if (!remainders) byFields.set(fields, (remainders = this.remainders(parseFields(fields), context)));
      return possibleLevels(remainders, outline);
    };
    return (outline) => {
      if (outline.fields === REDACTED) return ONLY_QUIET;
      if (outline.fields === OVERSIZED) return ANY_LEVEL;
      const possible = outline.isState ? possibleWith(coarseFieldsOf(outline), outline) : ANY_LEVEL;
      return certainLevel(possible) === undefined ? possibleWith(outline.fields, outline) : possible;
    };
  }

  /** A block with a highlight for a user of these names has one of these codes. Nothing if any block may have one. */
  highlightCodes(names: readonly string[]): string[] | undefined {
    const ofNames = names.map((name) => nameCodesOf(name)?.[0] ?? codeOfContentKey('body'));
    const codes = new Set([OVERSIZED_CODE]);
    for (const { conditions } of this.rules.filter(({ level }) => level === HIGHLIGHT)) {
      const own = conditions.some((each) => each.asksForName) ? ofNames : conditions.find(({ code }) => code)?.code;
      if (own === undefined) return undefined;
      for (const code of [own].flat()) codes.add(code);
    }
    return [...codes];
  }

  private remainders(fields: JsonObject, context: OutlineContext): Remainder[] {
    const hasMentions = Object.hasOwn(objectAt(fields, 'content'), 'm.mentions');
    const remainders: Remainder[] = [];
    for (const rule of this.rules) {
      const remainder = rule.isLegacyMention && hasMentions ? undefined : remainderOf(rule, fields, context);
      if (remainder === undefined) continue;
      remainders.push(remainder);
      if (remainder.tests.length === 0 && !remainder.isUndecided) break;
    }
    return remainders;
  }
}
