/** Source that the check must refuse, each with the first complaint that it must make. */
export const WRONG: Readonly<Record<string, readonly [source: string, complaint: string]>> = {
  'a wrong column': ['db.rows(sql`select user_idd from accounts`)', 'column "user_idd" does not exist'],
  'a property that is not a column': [
    'db.row(sql<{ userId: string }>`select user_id as userId from accounts`)',
    'the result has no column userId',
  ],
  'a wrong type': [
    'db.rows(sql<{ total: number }>`select sum(size) as total from media`)',
    'total is declared as number, but numeric is read as string',
  ],
  'a wrong type of item': [
    'db.rows(sql<{ nids: number[] }>`select array_agg(nid) as nids from events`)',
    'nids is declared as number[], but _int8 is read as string[]',
  ],
  'a row type that is inferred': [
    'const rows: Promise<{ admin: Date }[]> = db.rows(sql`select admin from accounts`)',
    'admin is declared as Date, but bool is read as boolean',
  ],
  'a row type that a generic function is given': [
    'const first = <Row>(query: RawBuilder<Row>) => db.row(sql<Row>`${query} limit 1`);' +
      'first(sql<{ name: string }>`select room_id from rooms`)',
    'the result has no column name',
  ],
  'an ambiguous property': [
    'db.rows(sql<{ nid: number }>`select * from rooms, devices`)',
    'the result has 2 columns named nid',
  ],
  'a wrong column in the second branch': [
    'db.rows(sql`select from accounts where ${text ? sql`admin` : sql`guest`}`)',
    'column "guest" does not exist',
  ],
  'a wrong column from the second caller': [
    'function count(condition: RawBuilder<unknown>) { return db.row(sql`select count(*) from rooms where ${condition}`); }' +
      'count(sql`published`); count(sql`public`)',
    'column "public" does not exist',
  ],
  'a wrong column in a list': [
    "const keys = ['nid', 'name'].map((key) => sql.ref(key)); db.rows(sql`select ${sql.join(keys)} from rooms`)",
    'column "name" does not exist',
  ],
  'a wrong column among those that a type allows': [
    "declare const order: 'nid' | 'age'; db.rows(sql`select from rooms order by ${sql.ref(order)}`)",
    'column "age" does not exist',
  ],
  'a wrong column in a transaction': [
    'db.builder.transaction().execute((transaction) => sql`delete from rooms where id = 1`.execute(transaction))',
    'column "id" does not exist',
  ],
  "a wrong column in the builder's condition": [
    "db.builder.deleteFrom('rooms').where('nid', '<', sql<number>`nidd`)",
    'column "nidd" does not exist',
  ],
  "a wrong column in the builder's new value": [
    "db.builder.updateTable('rooms').set({ nid: sql`nidd + 1` })",
    'column "nidd" does not exist',
  ],
  'a fragment in a part of the builder that it does not check': [
    "db.builder.selectFrom('rooms').orderBy(sql`nid`)",
    'cannot expand orderBy',
  ],
  'a conflict that no index detects': [
    'db.rows(sql`insert into filters (user_id) values (${text}) on conflict (user_id) do nothing`)',
    'no unique or exclusion constraint',
  ],
  'text that is known only at run time': ['db.rows(sql.raw(text))', 'cannot expand text'],
  'a fragment that it cannot follow to its query': [
    'const parts = [sql`true`]; parts.push(sql`and oops`); db.rows(sql`select where ${sql.join(parts)}`)',
    'this SQL is in no query that was checked',
  ],
};

export const pathOfExample = (name: string): string => `tests/database/example-${name.replace(/\W/g, '-')}.ts`;

const PREAMBLE = `
  import type { Database } from '@ganglion/platform';
  import { sql, type RawBuilder } from 'kysely';
  declare const db: Database;
  declare const text: string;
`;

export const EXAMPLE_FILES: Record<string, string> = Object.fromEntries(
  Object.entries(WRONG).map(([name, [source]]) => [pathOfExample(name), PREAMBLE + source]),
);
