// Released names that have since changed or moved. They keep working, and no code here uses them.
export { pusherDeliveryMigration as pusherStandingMigration } from './migrations/index.ts';
export { PushRuleEvaluator as Judges } from './rules/push-rule-evaluator.ts';
