
    create table delayed_events (
      delay_id text collate "C" primary key,
      user_id text not null,
      is_guest boolean not null,
      -- The device's serial and the transaction's key.
      transaction text collate "C" unique,
      room_id text not null,
      type text not null,
      state_key text,
      content text not null,
      -- As an application service gave it.
      origin_server_ts bigint,
      delay_ms bigint not null,
      running_since timestamptz not null default now(),
      due_at timestamptz not null,
      is_claimed boolean not null default false,
      finalised_at timestamptz,
      event_id text,
      error text
    );
    create index on delayed_events (due_at) where finalised_at is null;
    create index on delayed_events (user_id, finalised_at);
  