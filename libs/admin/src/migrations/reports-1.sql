
    create table reports (
      id bigint generated always as identity primary key,
      created_at timestamptz not null default now(),
      reporter text not null references accounts,
      room_id text,
      event_id text,
      user_id text,
      reason text
    );
  