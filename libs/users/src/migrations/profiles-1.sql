
    create table profiles (
      user_id text primary key references accounts,
      json text not null,
      folded_name text not null,
      announced boolean not null
    );
    create index on profiles (user_id) where not announced;
  