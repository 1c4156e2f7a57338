import { LOG_BEGIN_LIFE } from '@ganglion/platform';
import { namesOf, tablesIn } from '../../backup/connection.ts';
import type { Target } from './target.ts';

async function moveSequences(target: Target): Promise<void> {
  const statements = await target.rows<{ statement: string }>(`
    select format('select setval(%L, max(%I)) from %I', pg_get_serial_sequence(quote_ident(relname), attname), attname, relname)
      as statement
    from pg_attribute join pg_class c on c.oid = attrelid
    where attidentity <> '' and relkind = 'r' and relnamespace = (select oid from pg_namespace where nspname = current_schema())
  `);
  for (const { statement } of statements) await target.rows(statement);
}

/** Lets a server start, with its log at `head`. The caller commits. */
export async function finishTarget(target: Target, head: number): Promise<void> {
  await moveSequences(target);
  // What has happened before the head was Synapse's to send, push and index, but for the events that it left unsent.
  await target.rows(
    'update sending_cursor set position = least($1, (select min(position) - 1 from events where is_outgoing))',
    [head],
  );
  await target.rows('update push_cursor set position = $1', [head]);
  await target.rows('update search_cursor set position = $1, revised = $1', [head]);
  await target.rows(`insert into log values ($1, 'restored', '{}') on conflict do nothing`, [head]);
  await target.rows(`select ${LOG_BEGIN_LIFE.installedName}(false)`);
  await target.rows('update synapse_import set finished_at = now(), head = $1', [head]);
  await target.rows(`analyze ${namesOf(await tablesIn(target.client))}`);
}
