export { writeBackup, type BackupOptions, type BackupSummary } from './backup.ts';
export type { Manifest } from './manifest.ts';
export { checkArchive, checkRestorable, restoreBackup, type RestoreOptions } from './restore.ts';
