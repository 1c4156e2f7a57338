import { withDatabase, loadConfig } from '@ganglion/platform';
import { keyOfEvent, parseStoredPdu, prevEventIds, stateKeyOf } from '@ganglion/protocol';
import { StateRows } from '@ganglion/rooms';
import type { Site } from '../harness/site.ts';

type State = Map<string, string>;

/** The state after each event that has one, read in the plainest way. */
async function statesInSynapse({ synapse }: Site): Promise<Map<string, State>> {
  const entries = Map.groupBy(await synapse.sql('select * from state_groups_state'), (row) => row.state_group);
  const edges = await synapse.sql('select * from state_group_edges');
  const parents = new Map(edges.map((row) => [row.state_group, row.prev_state_group]));
  const stateOf = (group: number | undefined): State =>
    new Map([
      ...(group === undefined ? [] : stateOf(parents.get(group))),
      ...(entries.get(group) ?? []).map((row) => [stateKeyOf(row.type, row.state_key), row.event_id] as const),
    ]);
  const events = await synapse.sql(
    'select * from event_to_state_groups join events using (event_id) where not outlier',
  );
  return new Map(events.map((row) => [row.event_id, stateOf(row.state_group)]));
}

/** Compares the state before and after every event, as Ganglion would give it to a peer. Gives how many had a snapshot. */
export async function expectSameStates(site: Site): Promise<number> {
  const theirs = await statesInSynapse(site);
  const events = await site.ganglion.sql(`
    select event_id, room_id, json, standing, state_before, state_snapshot
    from events join rooms r on r.nid = room_nid where state_before is not null
  `);
  expect(events.map((row) => row.event_id)).toEqual(expect.arrayContaining([...theirs.keys()]));
  await withDatabase(loadConfig({ env: site.ganglion.settings() }).settings, async (db) => {
    for (const { event_id: eventId, room_id: roomId, json, standing, ...row } of events) {
      const pdu = parseStoredPdu(json);
      const ref = { base: Number(row.state_before), snapshot: row.state_snapshot ?? undefined };
      const state = await new StateRows(db).whole(roomId, ref);
      const [parent, ...others] = prevEventIds(pdu).map((id) => theirs.get(id));
      if (parent && others.length === 0)
        expect([json, Object.fromEntries(state)]).toEqual([json, Object.fromEntries(parent)]);
      if (pdu.state_key !== undefined && standing !== 'rejected')
        state.set(keyOfEvent({ eventId, roomId, pdu }), eventId);
      const after = theirs.get(eventId);
      if (after) expect([json, Object.fromEntries(state)]).toEqual([json, Object.fromEntries(after)]);
    }
  });
  return events.filter((row) => row.state_snapshot !== null).length;
}
