create index concurrently thread_replies on relations (parent_id, position) where rel_type = 'm.thread'
