
    create table search_index (position bigint primary key, vector tsvector not null);
    create index on search_index using gin (vector);

    create table search_cursor (position bigint not null);
    insert into search_cursor values (0);
  