create index concurrently profiles_by_trigram on profiles using gin (name_trigrams(folded_name)) with (fastupdate = off)
