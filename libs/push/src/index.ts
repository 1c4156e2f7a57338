export { defaultRules, RULE_KINDS, type PushRule, type RuleKind, type Ruleset } from './default-rules.ts';
