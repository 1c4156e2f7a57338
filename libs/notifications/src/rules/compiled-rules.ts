import {
  compileCondition,
  conditionCost,
  isJsonObject,
  type JsonObject,
  type JsonValue,
  type PushContext,
} from '@ganglion/protocol';
import type { StoredEvent } from '@ganglion/rooms';
import { LEGACY_MENTION_RULES, RULE_KINDS, type PushRule, type RuleKind, type Ruleset } from './default-rules.ts';
import type { StoredRule } from './ruleset.ts';

/** That a user is to be notified of an event, and how. */
export interface Verdict {
  readonly actions: JsonValue[];
  readonly highlight: boolean;
}

export type CompiledRules = (event: StoredEvent, context: PushContext) => Verdict | undefined;

function conditionsOf(
  kind: RuleKind,
  { rule_id: id, conditions = [], pattern }: Pick<PushRule, 'rule_id' | 'conditions' | 'pattern'>,
): JsonObject[] {
  if (kind === 'content') return [{ kind: 'event_match', key: 'content.body', pattern }];
  if (kind === 'room') return [{ kind: 'event_property_is', key: 'room_id', value: id }];
  if (kind === 'sender') return [{ kind: 'event_property_is', key: 'sender', value: id }];
  return conditions;
}

/** How many times the rules may go through an event's longest field. */
export function patternCostOf(rules: readonly StoredRule[]): number {
  return rules.flatMap((rule) => conditionsOf(rule.kind, rule)).reduce((sum, each) => sum + conditionCost(each), 0);
}

function verdictOf({ actions }: PushRule): Verdict | undefined {
  const isHighlight = (action: JsonValue): boolean =>
    isJsonObject(action) && action['set_tweak'] === 'highlight' && (action['value'] ?? true) === true;
  return actions.includes('notify') ? { actions, highlight: actions.some(isHighlight) } : undefined;
}

/** A rule of any kind, as a list of conditions. */
export interface ActiveRule {
  readonly conditions: JsonObject[];
  readonly isLegacyMention: boolean;
  readonly verdict: Verdict | undefined;
}

/** The enabled rules, in the order in which they are tried. */
export function activeRules(ruleset: Ruleset): ActiveRule[] {
  return RULE_KINDS.flatMap((kind) =>
    ruleset[kind]
      .filter(({ enabled }) => enabled)
      .map((rule) => ({
        conditions: conditionsOf(kind, rule),
        isLegacyMention: LEGACY_MENTION_RULES.includes(rule.rule_id),
        verdict: verdictOf(rule),
      })),
  );
}

/** The first enabled rule that matches decides. */
export function compileRuleset(ruleset: Ruleset): CompiledRules {
  const rules = activeRules(ruleset).map((rule) => ({ ...rule, conditions: rule.conditions.map(compileCondition) }));
  return ({ eventId, roomId, pdu }, context) => {
    const { type, sender, content, state_key: stateKey, origin_server_ts: ts } = pdu;
    const event = {
      event_id: eventId,
      room_id: roomId,
      type,
      sender,
      content,
      state_key: stateKey,
      origin_server_ts: ts,
    };
    const hasMentions = Object.hasOwn(content, 'm.mentions');
    return rules.find(
      ({ conditions, isLegacyMention }) =>
        !(isLegacyMention && hasMentions) && conditions.every((condition) => condition(event, context)),
    )?.verdict;
  };
}
