import type { Migration } from '@ganglion/platform';

/** The index covers the events up to the cursor's position. */
export const searchMigration: Migration = {
  name: 'search-1',
  sql: `
    create table search_index (position bigint primary key, vector tsvector not null);
    create index on search_index using gin (vector);

    create table search_cursor (position bigint not null);
    insert into search_cursor values (0);
  `,
};
