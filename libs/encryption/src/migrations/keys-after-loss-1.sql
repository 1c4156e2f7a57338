
    create view claimable_keys as select device_nid, algorithm, position, key_id from one_time_keys
    where claimed_at is null and position >= (select position from log_last_loss);

    create or replace function log_write_claim_keys(first_position bigint, args jsonb) returns jsonb
    language plpgsql as $$
    declare
      wanted record;
    begin
      for wanted in select * from jsonb_to_recordset(args->'claims') as c(device bigint, algorithm text) loop
        update one_time_keys set claimed_at = now(), position = first_position
        where device_nid = wanted.device and algorithm = wanted.algorithm and key_id = (
          select key_id from claimable_keys where device_nid = wanted.device and algorithm = wanted.algorithm
          order by position, key_id limit 1
        );
        if not found then
          update fallback_keys set used = true where device_nid = wanted.device and algorithm = wanted.algorithm;
        end if;
      end loop;
      return null;
    end $$;

    create or replace view fresh_device_lists as
    select * from remote_device_lists l
    where since >= (select position from log_last_loss)
      and not exists (select from device_list_changes c where c.user_id = l.user_id and c.position > l.position);

    create or replace function create_key_backup(owner text, new_algorithm text, new_auth_data text) returns bigint
    language sql as $$
      select lock_key_backups(owner);
      insert into key_backups (user_id, version, algorithm, auth_data)
      select owner, greatest(max(version), (select position from log_last_loss)) + 1, new_algorithm, new_auth_data
      from key_backups where user_id = owner
      returning version
    $$;
  