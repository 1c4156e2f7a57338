
    create table report_evidence (
      report_id bigint primary key references reports on delete cascade,
      room_nid integer not null,
      event_json text not null,
      edit_json text
    );
    insert into report_evidence (report_id, room_nid, event_json)
    select r.id, e.room_nid, e.json from reports r
    cross join lateral (select * from events where event_id = r.event_id collate "C" offset 0) e;
  