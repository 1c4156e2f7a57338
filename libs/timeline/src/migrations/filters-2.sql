alter table filters add column used_at timestamptz not null default now();
