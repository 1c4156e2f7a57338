
    create table filters (
      user_id text not null references accounts,
      filter_id text not null,
      json text not null,
      primary key (user_id, filter_id)
    );
  