import { streamIdAt } from '@ganglion/encryption';
import { anyServerOf } from '@ganglion/peers';
import { isServerName, serverNameOf } from '@ganglion/protocol';
import { nidOfSynapseEvent } from '@ganglion/rooms';
import { dateOf, objectText } from '../accounts/columns.ts';
import { asTheyAre, partOf, step } from '../accounts/steps.ts';
import type { CheckContext, FinalContext } from '../part.ts';
import { numberOf } from '../source/source.ts';
import { firstUnprocessed } from './unprocessed.ts';

function peersIn({ settings, config }: CheckContext): (server: string) => boolean {
  const { allow_federation: federates, allowed_remote_server_names: allowed } = settings;
  const isAllowed = allowed.length === 0 ? () => true : anyServerOf(allowed);
  return (server) => federates && server !== config.serverName && isServerName(server) && isAllowed(server);
}

/** Each keeps its `message_id`, by which a server that has had it already drops it. */
const toDevice = step({
  kind: 'unsent to-device messages',
  query: 'select destination, stream_id, queued_ts, messages_json from device_federation_outbox',
  order: 'stream_id',
  prepare: asTheyAre<{ destination: string; stream_id: number; queued_ts: number; messages_json: string }>,
  table: 'outbox',
  targetCount: "select count(*) from outbox where kind = 'to_device'",
  subject: (row) => `${row.stream_id} for ${row.destination}`,
  convert: (row) => ({
    destination: row.destination,
    kind: 'to_device',
    edu: `{"edu_type":"m.direct_to_device","content":${objectText(row.messages_json)}}`,
    queued_at: dateOf(row.queued_ts),
  }),
});

/** An update with no `prev_id` makes a server fetch the user's whole list, with the cross-signing keys. */
async function queueDeviceLists(context: FinalContext): Promise<void> {
  const { source, target, progress, head } = context;
  const isPeer = peersIn(context);
  const colon = `${source.engine === 'sqlite' ? 'instr' : 'strpos'}(state_key, ':')`;
  // Synapse first notes a change in each of the user's rooms, and later works out the servers.
  const query = `
    select destination, user_id from device_lists_outbound_pokes
    union select substr(state_key, ${colon} + 1), user_id from (
      select distinct c.user_id, c.room_id
      from device_lists_changes_in_room c, device_lists_changes_converted_stream_position p
      where not c.converted_to_destinations and c.stream_id >= p.stream_id
        and (c.stream_id > p.stream_id or c.room_id > p.room_id)
    ) changed join current_state_events s on s.room_id = changed.room_id and type = 'm.room.member' and membership = 'join'
  `;
  for await (const page of source.pages<{ destination: string; user_id: string }>(query)) {
    const wanted = page.filter(
      (row) => isPeer(row.destination) && serverNameOf(row.user_id) === context.config.serverName,
    );
    await target.insert(
      'outbox',
      wanted.map(({ destination, user_id }) => {
        const content = { user_id, device_id: 'NONE', deleted: true, stream_id: streamIdAt(head), prev_id: [] };
        const edu = JSON.stringify({ edu_type: 'm.device_list_update', content });
        return { destination, kind: 'device_list', topic: `m.device_list_update ${user_id}`, edu };
      }),
    );
    progress.advance(wanted.length);
  }
}

/** Synapse keeps only each room's newest event for a server, which then fetches those before it. */
async function queueEvents(context: FinalContext): Promise<void> {
  const { source, target, progress } = context;
  const isPeer = peersIn(context);
  const query = `
    select destination, room_id, stream_ordering from destination_rooms left join destinations using (destination)
    where stream_ordering > coalesce(last_successful_stream_ordering, 0) order by stream_ordering
  `;
  for await (const page of source.pages<{ destination: string; room_id: string; stream_ordering: number }>(query)) {
    const wanted = page.filter((row) => isPeer(row.destination));
    await target.rows(
      `insert into outbox (destination, kind, topic, event_nid)
       select destination, 'pdu', room_id, nid from unnest($1::text[], $2::text[], $3::bigint[]) as w (destination, room_id, nid)
       where exists (select from events where nid = w.nid) order by nid`,
      [
        wanted.map((row) => row.destination),
        wanted.map((row) => row.room_id),
        wanted.map((row) => nidOfSynapseEvent(row.stream_ordering)),
      ],
    );
    progress.advance(wanted.length);
  }
}

/** Those that were failing are tried at once, but a few at a time, since most of them are gone for good. */
async function addDestinations({ source, target }: FinalContext): Promise<void> {
  await target.rows('insert into destinations (name) select distinct destination from outbox on conflict do nothing');
  const query = 'select destination, failure_ts from destinations where failure_ts > 0';
  for await (const page of source.pages<{ destination: string; failure_ts: number }>(query)) {
    await target.rows(
      `update destinations set failing_since = since, failures = 1
       from unnest($1::text[], $2::timestamptz[]) as f (destination, since) where name = destination collate "C"`,
      [page.map((row) => row.destination), page.map((row) => dateOf(row.failure_ts))],
    );
  }
}

function isToBeSent(sender: string, metadata: string, serverName: string): boolean {
  const has = (key: string, value: string): boolean => new RegExp(`"${key}":\\s*${value}`).test(metadata);
  if (has('out_of_band_membership', 'true') || has('proactively_send', 'false')) return false;
  return serverNameOf(sender) === serverName || has('send_on_behalf_of', '"');
}

/** Marks the events for which Synapse had not yet chosen any servers. Ganglion's sender begins at the first of them. */
async function markUnsorted(context: FinalContext): Promise<void> {
  const { source, target, config, settings } = context;
  if (!settings.allow_federation) return;
  const sorted = await numberOf(source, "select min(stream_id) from federation_stream_position where type = 'events'");
  const first = await firstUnprocessed(context, sorted);
  if (first === undefined) return;
  const query = `
    select stream_ordering, sender, internal_metadata from events join event_json using (event_id)
    where stream_ordering >= $1 and not outlier
  `;
  for await (const page of source.pages<{ stream_ordering: number; sender: string; internal_metadata: string }>(query, [
    first,
  ])) {
    const wanted = page.filter((row) => isToBeSent(row.sender, row.internal_metadata, config.serverName));
    await target.rows('update events set is_outgoing = true where nid = any($1) and position > 0', [
      wanted.map((row) => nidOfSynapseEvent(row.stream_ordering)),
    ]);
  }
}

export const outgoingPart = partOf('what is unsent', [toDevice], {
  async finish(context) {
    await queueDeviceLists(context);
    await queueEvents(context);
    await addDestinations(context);
    await markUnsorted(context);
  },
});
