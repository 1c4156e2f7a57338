
    create unlogged table sliding_connections (
      used_at timestamptz not null default now(),
      device text collate "C" not null,
      name text collate "C" not null,
      id text collate "C" not null,
      state text not null,
      primary key (device, name, id)
    );
  