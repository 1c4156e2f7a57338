
    create table appservice_cursors (
      id text primary key,
      -- Everything up to here has been delivered, or is in the transaction in flight.
      position bigint not null,
      transaction_id text,
      transaction_body text,
      transaction_invitees text[],
      delivered_at timestamptz,
      failing_since timestamptz,
      failures integer not null default 0,
      failure text,
      retry_at timestamptz not null default now()
    ) with (fillfactor = 50);

    create index on receipts (position);
    create index on to_device_messages (position);
  