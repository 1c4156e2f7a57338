import type pg from 'pg';
import { captures, withoutComments } from '../sql-text.ts';

/** What PL/pgSQL has beside the keywords of SQL. */
const LANGUAGE = `
  plpgsql declare loop foreach elsif exit perform found diagnostics get row_count query excluded ctid epoch oid
  enable_seqscan enable_bitmapscan jit plan_cache_mode force_generic_plan force_custom_plan
`;

/** Ways in which a function brings in a name of its own. */
const DECLARATIONS = [
  /^\s*(?:declare\s+)?(\w+) [\w [\]]+?(?:;| :=)/gm, // a variable
  /\b(?:as|for|with) (\w+)/g, // an alias, a loop's variable or a common table expression
  /(\w+) as (?:materialized )?\(/g,
  /\b(?:from|join|update) (?:\w+) (\w+)/g, // an alias without `as`
  /\) (\w+)/g,
];
/** The lists of a function's parameters and results, and of the columns of an alias. */
const LISTS = /(?:create function \w+|returns table |\bas \w+)\(([^)]*)\)/g;

/**
 * Postgres reads a PL/pgSQL statement only when it first runs. This finds, without running anything, each word that is
 * not a keyword, a function, a type, a name of the function's own, or a column of a table that the function names.
 */
export async function unknownNamesIn(client: pg.Client, definition: string): Promise<string[]> {
  const code = withoutComments(definition).replace(/'[^']*'|\$(\w+)\$.*?\$\1\$|\$\$/gs, "''");
  const declared = code.replace(/\bbegin\b.*/s, '');
  const own = [
    ...DECLARATIONS.flatMap((pattern, index) => captures(index === 0 ? declared : code, pattern)),
    ...captures(code, LISTS).flatMap((list) => captures(list, /(?:^|,)\s*"?(\w+)/g)),
  ];
  const words = new Set(captures(code, /\b([a-z_]\w*)/gi));
  const { rows } = await client.query<{ name: string }>(
    `select unnest($1::text[]) as name
     except select word from pg_get_keywords()
     except select proname from pg_proc
     except select typname from pg_type
     except select attname from pg_attribute join pg_class c on c.oid = attrelid where relname = any($1)`,
    [[...words.difference(new Set([...own, ...LANGUAGE.split(/\s+/)]))].concat(await relationsAmong(client, words))],
  );
  return rows.map(({ name }) => name).sort();
}

async function relationsAmong(client: pg.Client, words: Set<string>): Promise<string[]> {
  const { rows } = await client.query('select relname from pg_class where relname = any($1)', [[...words]]);
  return rows.map(({ relname }) => relname);
}
