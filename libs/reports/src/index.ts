export { Reports, reportsMigration, ReportsModule } from './reports.ts';
