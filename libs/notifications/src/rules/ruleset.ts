import { jsonObject } from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import { z } from 'zod';
import { defaultRules, RULE_KINDS, type PushRule, type RuleKind, type Ruleset } from './default-rules.ts';

/** The type of account data that holds a user's `StoredRules`. Clients see the whole ruleset under it. */
export const PUSH_RULES = 'm.push_rules';
export const MASTER_RULE = '.m.rule.master';

export const actionsSchema = z.array(z.union([z.string(), jsonObject]));

const storedRule = z.object({
  kind: z.enum(RULE_KINDS),
  rule_id: z.string(),
  enabled: z.boolean().optional(),
  actions: actionsSchema.optional(),
  conditions: z.array(jsonObject).optional(),
  pattern: z.string().optional(),
});

/** A rule of the user's own, or what they changed in a default one, whose ID begins with a dot. */
export type StoredRule = z.infer<typeof storedRule>;

const storedRules = z.object({ rules: z.array(storedRule).default([]) });

/** The most important first. Defaults are not stored, so that a release can change them. */
export function parseStoredRules(content: JsonObject): StoredRule[] {
  return storedRules.parse(content).rules;
}

export const isDefaultId = (ruleId: string): boolean => ruleId.startsWith('.');

export function rulesetOf(userId: string, stored: readonly StoredRule[]): Ruleset {
  const defaults = defaultRules(userId);
  const ofKind = (kind: RuleKind): PushRule[] => {
    const rules = stored.filter((rule) => rule.kind === kind);
    const own = rules
      .filter((rule) => !isDefaultId(rule.rule_id))
      .map(({ kind, enabled = true, actions = [], ...rule }) => ({ ...rule, default: false, enabled, actions }));
    const changed = defaults[kind].map((rule) => {
      const change = rules.find(({ rule_id: id }) => id === rule.rule_id);
      return { ...rule, enabled: change?.enabled ?? rule.enabled, actions: change?.actions ?? rule.actions };
    });
    const isMaster = (rule: PushRule): boolean => rule.rule_id === MASTER_RULE;
    return [...changed.filter(isMaster), ...own, ...changed.filter((rule) => !isMaster(rule))];
  };
  return {
    override: ofKind('override'),
    content: ofKind('content'),
    room: ofKind('room'),
    sender: ofKind('sender'),
    underride: ofKind('underride'),
  };
}
