export { writeBackup, type BackupSummary } from './backup/backup.ts';
export type { Manifest } from './backup/manifest.ts';
export { checkArchive, checkRestorable, restoreBackup } from './backup/restore.ts';
export { checkCertificate, checkStorage } from './doctor/files.ts';
export type { Finding } from './doctor/finding.ts';
export { checkFromOutside } from './doctor/outside.ts';
export { checkPostgres, checkRedisServer } from './doctor/stores.ts';
export { sqlFunctions } from './schema/functions.ts';
export { migrations } from './schema/migrations.ts';
