create index concurrently receipts_by_event on receipts (event_id)
