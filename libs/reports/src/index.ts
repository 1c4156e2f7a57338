export { reportEvidenceMigration } from './evidence.ts';
export { Reports, reportsMigration, ReportsModule } from './reports.ts';
