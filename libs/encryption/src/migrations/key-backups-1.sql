
    create table key_backups (
      nid bigint generated always as identity primary key,
      user_id text not null references accounts,
      version bigint not null,
      algorithm text not null,
      auth_data text not null,
      etag bigint not null default 0,
      count bigint not null default 0,
      deleted boolean not null default false,
      unique (user_id, version)
    );

    create table room_keys (
      backup_nid bigint not null references key_backups on delete cascade,
      room_id text collate "C" not null,
      session_id text collate "C" not null,
      is_verified boolean not null,
      first_message_index bigint not null,
      forwarded_count bigint not null,
      session_data text not null,
      primary key (backup_nid, room_id, session_id)
    );

    create function lock_key_backups(owner text) returns void language sql as $$
      select pg_advisory_xact_lock(1801812339, hashtext(owner))
    $$;

    create function create_key_backup(owner text, new_algorithm text, new_auth_data text) returns bigint
    language sql as $$
      select lock_key_backups(owner);
      insert into key_backups (user_id, version, algorithm, auth_data)
      select owner, coalesce(max(version), 0) + 1, new_algorithm, new_auth_data from key_backups where user_id = owner
      returning version
    $$;

    -- Gives the current backup, to which it has added the keys only if that is the one wanted.
    create function store_room_keys(owner text, wanted bigint, keys jsonb) returns setof key_backups
    language plpgsql as $$
    declare
      backup key_backups;
      added bigint;
      written bigint;
    begin
      perform lock_key_backups(owner);
      select * into backup from key_backups where user_id = owner and not deleted order by version desc limit 1;
      if backup.version = wanted then
        select count(*) into added from jsonb_populate_recordset(null::room_keys, keys) k where not exists (
          select from room_keys where (backup_nid, room_id, session_id) = (backup.nid, k.room_id, k.session_id)
        );
        insert into room_keys as held
        select backup.nid, room_id, session_id, is_verified, first_message_index, forwarded_count, session_data
        from jsonb_populate_recordset(null::room_keys, keys)
        on conflict (backup_nid, room_id, session_id) do update
        set is_verified = excluded.is_verified, first_message_index = excluded.first_message_index,
          forwarded_count = excluded.forwarded_count, session_data = excluded.session_data
        where (not excluded.is_verified, excluded.first_message_index, excluded.forwarded_count)
          < (not held.is_verified, held.first_message_index, held.forwarded_count);
        get diagnostics written = row_count;
        update key_backups set count = count + added, etag = etag + 1 where nid = backup.nid and written > 0;
      end if;
      return query select * from key_backups where nid = backup.nid;
    end $$;

    -- A null room or session stands for all of them.
    create function delete_room_keys(owner text, wanted bigint, room text, session text) returns setof key_backups
    language plpgsql set plan_cache_mode = force_custom_plan as $$
    declare
      backup bigint;
      removed bigint;
    begin
      perform lock_key_backups(owner);
      select nid into backup from key_backups where user_id = owner and version = wanted and not deleted;
      delete from room_keys
      where backup_nid = backup and (room is null or room_id = room) and (session is null or session_id = session);
      get diagnostics removed = row_count;
      update key_backups set count = count - removed, etag = etag + 1 where nid = backup and removed > 0;
      return query select * from key_backups where nid = backup;
    end $$;

    create function delete_key_backup(owner text, wanted bigint) returns boolean language plpgsql as $$
    begin
      perform delete_room_keys(owner, wanted, null, null);
      update key_backups set deleted = true, auth_data = '{}' where user_id = owner and version = wanted;
      return found;
    end $$;

    create function erase_key_backups(owner text) returns void language sql as $$
      select lock_key_backups(owner);
      delete from key_backups where user_id = owner
    $$;
  