export { writeBackup, type BackupSummary } from './backup.ts';
export type { Manifest } from './manifest.ts';
export { checkArchive, checkRestorable, restoreBackup } from './restore.ts';
