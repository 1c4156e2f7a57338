import type { Migration } from '../database/migrate.ts';
import { withDependencies, type SqlFunction } from '../database/sql-function.ts';
import { LOG_LINK_OPERATIONS } from './functions.ts';

/**
 * The last step of a list of migrations. It creates the functions that the database lacks, and replaces none. It is not
 * recorded, since a backup holds no functions and may be restored by a release that has other versions of them.
 */
export function installFunctions(functions: readonly SqlFunction[]): Migration {
  const steps = withDependencies([LOG_LINK_OPERATIONS, ...functions]).map(
    ({ installedName, definition }) => `
      if to_regproc('${installedName}') is null then
        execute $definition$${definition}$definition$;
        is_changed := true;
      end if;`,
  );
  return {
    name: 'functions',
    isRepeatable: true,
    sql: `
      do $install$ declare is_changed boolean := false; begin
        ${steps.join('')}
        if is_changed then perform ${LOG_LINK_OPERATIONS.installedName}(); end if;
      end $install$`,
  };
}
