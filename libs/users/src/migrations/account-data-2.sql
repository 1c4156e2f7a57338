
    create function strip_account_data() returns trigger language plpgsql as $$
    begin
      new.kind := 'account_data_erased';
      -- Postgres reads no field of JSON that has a NUL anywhere.
      new.data := substring(new.data from '^\{"userId":"(?:[^"\\]|\\.)*"') || '}';
      return new;
    end $$;

    create trigger strip_account_data before insert or update on log
    for each row when (new.kind = 'account_data') execute function strip_account_data();
  