create unlogged table allowances (
  name text collate "C" not null,
  subject text collate "C" not null,
  full_at timestamptz not null,
  primary key (name, subject)
);
