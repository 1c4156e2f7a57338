export { RULE_KINDS, type PushRule, type Ruleset } from './default-rules.ts';
export { Judges } from './judges.ts';
export { Notifications, type NotificationsRequest, type NotificationsResponse } from './notifications.ts';
export { PushRules, type Placement, type RuleDefinition, type RuleName } from './push-rules.ts';
export { PushModule } from './push.module.ts';
export { Pushers, pusherSchema, pushersMigration, pusherStandingMigration, type PusherRequest } from './pushers.ts';
export { actionsSchema, PUSH_RULES } from './ruleset.ts';
export { noCounts, type Counts } from './tally.ts';
export { UnreadCounts } from './unread-counts.ts';
