alter table media add column is_legacy boolean not null default false;
