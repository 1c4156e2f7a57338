
    create function delete_device_settings() returns trigger language plpgsql as $$
    begin
      update account_data set json = '{}', position = (select max(position) from log)
      where user_id = old.user_id and room_id = '' and json <> '{}' and type in (
        'org.matrix.msc3890.local_notification_settings.' || old.device_id,
        'm.local_notification_settings.' || old.device_id
      );
      return null;
    end $$;

    create constraint trigger delete_settings after delete on devices deferrable initially deferred
    for each row execute function delete_device_settings();
  