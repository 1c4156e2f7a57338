-- One row for each applied migration that shuts out the releases whose schema version is below `version`.
create table schema_floors (
  migration text primary key,
  version integer not null
);
