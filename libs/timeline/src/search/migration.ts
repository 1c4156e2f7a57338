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

/**
 * Up to `revised`, edits are indexed by their new content, and every script is folded. The release before moves only
 * `position`, so whatever it indexes is done again.
 */
export const searchRevisionMigration: Migration = {
  name: 'search-2',
  sql: 'alter table search_cursor add column revised bigint not null default 0',
};
