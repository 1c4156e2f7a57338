export { AdminRoomBotModule } from './admin-room/bot.ts';
export { LifecycleModule, UserDataHousekeepingModule } from './deactivation/lifecycle.module.ts';
export { Actions, JOBS_CHANGED, type Action } from './execution/actions.ts';
export { AdminModule } from './execution/admin.module.ts';
export { Admin } from './execution/admin.ts';
export { addCommands, type Invocation } from './execution/commands.ts';
export { JobRunner } from './execution/job-runner.ts';
export {
  operation,
  PartialFailure,
  type Actor,
  type Context,
  type Family,
  type Operation,
} from './execution/operation.ts';
export { Page } from './execution/page.ts';
export { allOf, millisecondsOf, pageOf } from './execution/pages.ts';
export { RECORD_FAMILIES } from './execution/records.ts';
export { jsonLinesOf, linesOf, printable, progressLine } from './execution/render.ts';
export { flag, futureTime, paging, pastTime, type Paging } from './execution/values.ts';
export * from './migrations/index.ts';
export { FAMILIES, OperationsModule } from './operations/families.ts';
export * from './operations/federation.ts';
export { AdminJobsModule } from './operations/jobs.module.ts';
export { deleteLocalMedia, deleteMedia, deleteRemoteMedia } from './operations/media/deletions.ts';
export * from './operations/media/media.ts';
export { NoticesModule, sendNotice, ServerNotices } from './operations/notices.ts';
export * from './operations/reports.ts';
export { MessageRetentionModule } from './operations/rooms/family.ts';
export * from './operations/rooms/inspection.ts';
export { lifetimesOf } from './operations/rooms/lifetimes.ts';
export * from './operations/rooms/moderation.ts';
export * from './operations/tokens.ts';
export * from './operations/users/accounts.ts';
export * from './operations/users/activity.ts';
export * from './operations/users/emails.ts';
export * from './operations/users/second-factors.ts';
export { REMOVALS } from './removals.ts';
export { Reports, ReportsModule } from './reports/reports.ts';
export * from './deprecated.ts';
