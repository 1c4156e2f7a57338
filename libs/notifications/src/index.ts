export { PushModule } from './push.module.ts';
export { pushQueueMigration } from './pushers/push-queue.ts';
export {
  Pushers,
  pusherSchema,
  pushersMigration,
  pusherStandingMigration,
  type PusherRequest,
} from './pushers/pushers.ts';
export { PushingModule } from './pushers/pushing.module.ts';
export { PushRuleCarryOverModule } from './rules/carry-over.module.ts';
export { RULE_KINDS, type PushRule, type Ruleset } from './rules/default-rules.ts';
export { Judges } from './rules/judges.ts';
export { PushRules, type Placement, type RuleDefinition, type RuleName } from './rules/push-rules.ts';
export { actionsSchema, PUSH_RULES } from './rules/ruleset.ts';
export { Notifications, type NotificationsRequest, type NotificationsResponse } from './unread/notifications.ts';
export { noCounts, type Counts } from './unread/tally.ts';
export { UnreadCounts } from './unread/unread-counts.ts';
