create index concurrently accounts_by_trigram on accounts using gin (name_trigrams(lower(split_part(user_id, ':', 1) collate "C"))) with (fastupdate = off)
