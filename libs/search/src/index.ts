export { searchMigration, searchRevisionMigration } from './migration.ts';
export { criteriaSchema } from './request.ts';
export { SearchIndexingModule, SearchModule } from './search.module.ts';
export { Search, type SearchResults } from './search.ts';
