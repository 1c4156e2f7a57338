import type { Migration } from '@ganglion/platform';

/** A received event may add to a hole while backfill is at it. That filling is refused, so that it forgets nothing. */
export const growingHolesMigration: Migration = {
  name: 'growing-holes-1',
  sql: `
    alter function log_write_fill_hole rename to fill_hole;

    create function log_write_fill_hole(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
    declare
      hole holes;
    begin
      select * into hole from holes where position = (args->>'from')::bigint for update;
      if cardinality(hole.missing) > (args->>'missingCount')::integer then
        return jsonb_build_object('reason', 'conflict', 'position', 0);
      end if;
      return fill_hole(first_position, args);
    end $$;
  `,
};
