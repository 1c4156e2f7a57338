export { searchMigration } from './migration.ts';
export { criteriaSchema } from './request.ts';
export { SearchModule } from './search.module.ts';
export { Search, type SearchResults } from './search.ts';
