create index concurrently relations_by_sender on relations (parent_id, rel_type, sender_nid, position)
where rel_type in ('m.annotation', 'm.reference', 'm.replace', 'm.thread')
