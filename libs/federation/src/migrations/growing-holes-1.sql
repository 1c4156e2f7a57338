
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
  