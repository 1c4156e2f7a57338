import { until } from '../harness/until.ts';
import { quantile, some, type Bench } from './chat.ts';
import { longPolls } from './long-polls.ts';
import type { OwnServer } from './own-server.ts';
import { report, shown } from './table.ts';
import { sendsPerSecond, sendToSyncTimes } from './workloads.ts';

const SENDERS = 32;

/**
 * Sending them would take a quarter of an hour, so the stored messages are copied, each with new random keys. The
 * copies go before the beginning of their rooms, as backfill does.
 */
export const COPY_EVENTS = `
  with sample as (select * from events where type = 'm.room.message' and position > 0 limit 1000),
  copied as (
    insert into events (
      position, state_before, origin_server_ts, written_at, room_nid, sender_nid, transaction_device, standing, has_url,
      is_state, event_id, type, transaction_id, json
    )
    select least((select min(position) from events), 0) - row_number() over (), state_before, origin_server_ts - n,
      written_at, room_nid, sender_nid, transaction_device, standing, has_url, is_state,
      '$' || rtrim(encode(sha256(uuid_send(gen_random_uuid())), 'base64'), '='), type, transaction_id, json
    from generate_series(1, ($1 - (select count(*) from events)) / 1000) n, sample
    returning transaction_device, event_id
  )
  insert into transactions (device_nid, key, event_id) select transaction_device, substr(event_id, 2, 22), event_id from copied
`;

async function storedEvents(server: OwnServer, { newUser, timing }: Bench): Promise<void> {
  const [senders, reader] = [await some(SENDERS, newUser), await newUser()];
  const size = (): Promise<number> => server.sql('select pg_database_size(current_database())');
  const events = (): Promise<number> => server.sql('select count(*) from events');
  const [bytes, count] = [await size(), await events()];
  await sendsPerSecond(senders, reader, SENDERS, timing);
  const messages = (await events()) - count;
  const indexed = 'select count(*) from search_index';
  await until('the search index', async () => (await server.sql(indexed)) > messages * 0.95);
  report('Database bytes for each message', `${(((await size()) - bytes) / messages).toFixed(0)}, over ${messages}`);

  for (const stored of [100_000, 1_000_000]) {
    await server.sql(COPY_EVENTS, [stored]);
    for (const statement of ['vacuum analyze', 'checkpoint']) await server.sql(statement);
    const had = await events();
    const times = await sendToSyncTimes(await newUser(), [await newUser()], timing);
    const rate = await sendsPerSecond(senders, reader, SENDERS, timing);
    report(
      `With ${had} events`,
      `send to sync ${shown(quantile(times, 0.5), ' ms')}, ${shown(rate, '/s')} in ${SENDERS} rooms`,
    );
  }
}

async function manyRooms(_server: OwnServer, { newUser, timing }: Bench): Promise<void> {
  for (const rooms of [100, 1000]) {
    const listener = await newUser();
    await some(rooms - 1, () => listener.createRoom());
    const times = await sendToSyncTimes(await newUser(), [listener], timing);
    report(`Send to sync, for a user in ${rooms} rooms`, shown(quantile(times, 0.5), ' ms'));
  }
}

/** Each measures one thing at two sizes, on a new server. */
export const GROWTH = { events: storedEvents, rooms: manyRooms, polls: longPolls };
