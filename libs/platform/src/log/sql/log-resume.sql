-- Begins a life if none is current, or if a position that was seen proves a loss that was not known.
create function log_resume(seen bigint) returns void language plpgsql as $$
declare
  is_rewound boolean;
begin
  perform pg_advisory_xact_lock(29098999125880679);
  select seen > coalesce(max(position), 0) into is_rewound from log;
  update log_gaps set has_lost = true where after < seen and seen < resumes_at and not has_lost;
  if found or is_rewound or not exists (select from current_log_life) then
    perform log_begin_life(is_rewound);
  end if;
end $$;
