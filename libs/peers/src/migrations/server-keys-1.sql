
    create table server_keys (
      valid_until_ts bigint not null,
      -- The valid_until_ts of the document that the row is from, which tells the later of two.
      as_of_ts bigint not null,
      fetched_ts bigint not null,
      is_old boolean not null,
      server_name text collate "C" not null,
      key_id text collate "C" not null,
      public_key bytea not null,
      -- The latest document that listed the key as current, to pass on as a notary.
      document text,
      primary key (server_name, key_id)
    );
  