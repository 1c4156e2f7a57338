export { AccountDataModule } from './account-data.module.ts';
export { AccountData } from './account-data.ts';
export {
  ACCOUNT_DATA_SET,
  ACCOUNT_DATA_STALE,
  accountDataLogMigration,
  accountDataMigration,
  deviceSettingsMigration,
  GLOBAL,
} from './tables.ts';
export { Tags, TAGS } from './tags.ts';
export { IGNORED_USERS, type Item, type UserData } from './user-data.ts';
