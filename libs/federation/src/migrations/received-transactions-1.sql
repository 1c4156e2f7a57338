
    create unlogged table received_transactions (
      key text collate "C" primary key,
      answer text not null,
      received_at timestamptz not null default now()
    );
    create index on received_transactions (received_at);
  