import {
  defaultRules,
  parseStoredRules,
  PUSH_RULES,
  RULE_KINDS,
  type RuleKind,
  type StoredRule,
} from '@ganglion/notifications';
import { messageOf } from '@ganglion/platform';
import { isJsonObject, own, parseJson, type JsonObject } from '@ganglion/protocol';
import { GLOBAL } from '@ganglion/users';
import type { FinalContext, Part } from '../part.ts';
import type { Flag } from '../source/source.ts';
import { isSet } from './columns.ts';
import { groupedBy, leftBehind, partOf, step } from './steps.ts';

/** A default rule that was only turned on or off has nulls for its class, conditions and actions. */
interface Rule {
  user_name: string;
  rule_id: string;
  priority_class: number | null;
  conditions: string | null;
  actions: string | null;
  enabled: Flag;
}

const DEFAULTS = defaultRules('');

/** Synapse stores every rule with conditions. Clients see a content rule's pattern, and a room or sender rule's ID. */
function criteriaOf(kind: RuleKind, { conditions: text }: Rule): JsonObject {
  const conditions = parseJson(text ?? '[]');
  if (kind === 'room' || kind === 'sender') return {};
  if (kind !== 'content') return { conditions };
  const [first] = Array.isArray(conditions) ? conditions : [];
  return { pattern: (first !== undefined && isJsonObject(first) ? own(first, 'pattern') : undefined) ?? null };
}

/** Nothing for a row that has no effect: what is left of a deleted rule, or a change to a default that we lack. */
function storedRulesOf(rule: Rule): StoredRule[] {
  const [scope, kindName, ...rest] = rule.rule_id.split('/');
  const [kind, id] = [RULE_KINDS.find((each) => each === kindName), rest.join('/')];
  const isDefault = kind !== undefined && DEFAULTS[kind].some((each) => each.rule_id === id);
  const isOwn = (rule.priority_class ?? 0) > 0;
  if (!isDefault && !isOwn) return [];
  if (scope !== 'global' || kind === undefined) throw new Error('Its kind is unknown.');
  if (!isDefault && id.startsWith('.')) throw new Error('An ID that begins with a dot is for default rules.');
  const stored = {
    kind,
    rule_id: id,
    enabled: rule.enabled === null ? undefined : isSet(rule.enabled),
    actions: rule.actions === null ? undefined : parseJson(rule.actions),
    ...(!isDefault && criteriaOf(kind, rule)),
  };
  try {
    return parseStoredRules({ rules: [stored] });
  } catch {
    throw new Error('Its conditions or actions are malformed.');
  }
}

/** A rule that cannot be read does not cost its user the others. */
async function* rulesets(
  pages: AsyncIterable<Rule[]>,
  { problems }: FinalContext,
): AsyncIterable<{ userId: string; rules: StoredRule[] }[]> {
  for await (const users of groupedBy((rule: Rule) => rule.user_name)(pages)) {
    const page = [];
    for (const rows of users) {
      const [userId, rules] = [rows[0].user_name, new Array<StoredRule>()];
      for (const row of rows) {
        try {
          rules.push(...storedRulesOf(row));
        } catch (error) {
          await problems.add({ kind: 'push rules', subject: `${userId} ${row.rule_id}`, reason: messageOf(error) });
        }
      }
      page.push({ userId, rules });
    }
    yield page;
  }
}

const rules = step({
  kind: 'sets of push rules',
  query: `
    select user_name, rule_id, priority_class, priority, conditions, actions, enabled
    from push_rules left join push_rules_enable using (user_name, rule_id)
    union all
    select user_name, rule_id, null, null, null, null, enabled from push_rules_enable e
    where not exists (select 1 from push_rules r where r.user_name = e.user_name and r.rule_id = e.rule_id)`,
  order: 'user_name, priority_class desc, priority desc',
  prepare: rulesets,
  table: 'account_data',
  subject: ({ userId }) => userId,
  convert: ({ userId, rules }, { head }) => ({
    user_id: userId,
    room_id: GLOBAL,
    type: PUSH_RULES,
    position: head,
    json: JSON.stringify({ rules }),
  }),
  sourceCount:
    'select count(*) from (select user_name from push_rules union select user_name from push_rules_enable) u',
  targetCount: `select count(*) from account_data where room_id = '${GLOBAL}' and type = '${PUSH_RULES}'`,
});

export const pushRulesPart: Part = partOf('push rules', [rules], {
  check: (context) =>
    leftBehind(context, [['thread_subscriptions where subscribed', 'thread subscription(s) are left behind.']]),
});
