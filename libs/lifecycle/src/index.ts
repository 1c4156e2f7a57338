export { LifecycleModule, UserDataHousekeepingModule } from './lifecycle.module.ts';
export { repeatCleanUpMigration } from './migration.ts';
