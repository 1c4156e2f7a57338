
    -- Encrypted under the session's ID, of which the table has only a hash.
    alter table auth_sessions add column parameters text;
  