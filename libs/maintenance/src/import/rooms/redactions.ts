import { encodePdu, parseStoredPdu, redact, ROOM_VERSIONS, serverNameOf, type RoomVersionId } from '@ganglion/protocol';
import { nidOfSynapseEvent } from '@ganglion/rooms';
import type { ImportContext } from '../part.ts';
import type { Target } from '../target/target.ts';
import { BY_INDEX } from './batch-writer.ts';
import { unindex } from './clearing.ts';

interface RedactionRow {
  redaction: number;
  redacted_by: string;
  internal_metadata: string | null;
  target: number;
  sender: string;
}

/** Each target's redactions in the order of their arrival. A ban can redact too, so the table decides, not the type. */
const REDACTIONS = `
  select r.stream_ordering as redaction, r.sender as redacted_by, t.stream_ordering as target, t.sender,
    (select internal_metadata from event_json j where j.event_id = d.event_id) as internal_metadata
  from redactions d join events r on r.event_id = d.event_id join events t on t.event_id = d.redacts
  where r.room_id = t.room_id and r.rejection_reason is null and t.type <> 'm.room.create'
  order by r.stream_ordering
`;

/** Synapse marks a redaction whose sender had no power to redact. */
const holds = (row: RedactionRow): boolean =>
  serverNameOf(row.redacted_by) === serverNameOf(row.sender) ||
  !/"recheck_redaction":\s*true/.test(row.internal_metadata ?? '');

export interface Stored {
  nid: number;
  version: RoomVersionId;
  json: string;
}

/** The columns of a `Stored`, for a row `e` of `events`. */
export const STORED = 'e.nid, (select version from rooms where nid = e.room_nid), e.json';

/** Leaves of each event what a redaction does. */
export async function stripEvents(target: Target, events: readonly Stored[]): Promise<void> {
  if (events.length === 0) return;
  const nids = events.map(({ nid }) => nid);
  const texts = events.map(({ version, json }) =>
    encodePdu(
      { ...ROOM_VERSIONS[version], lenientNumbers: true },
      redact(ROOM_VERSIONS[version], parseStoredPdu(json)),
    ),
  );
  await unindex(target, 'events where nid = any($1)', [nids]);
  await target.rows(
    'update events e set json = given.json, has_url = false from unnest($1::bigint[], $2::text[]) given(nid, json) where e.nid = given.nid',
    [nids, texts],
  );
}

/** Synapse keeps what was redacted for a week, and hides it on reading. */
export async function applyRedactions({ source, target, progress }: ImportContext): Promise<void> {
  progress.begin('Applying redactions', undefined, 'rows');
  for await (const page of source.pages<RedactionRow>(REDACTIONS)) {
    const firsts = new Map(
      page
        .filter(holds)
        .toReversed()
        .map((row) => [row.target, row.redaction]),
    );
    await target.transaction(async () => {
      await target.client.query(`${BY_INDEX}; set local enable_hashjoin = off`);
      const redacted = await target.rows<Stored>(
        `update events e set redacted_by_nid = given.redaction from unnest($1::bigint[], $2::bigint[]) given(nid, redaction)
         where e.nid = given.nid and e.redacted_by_nid is null returning ${STORED}`,
        [[...firsts.keys()].map(nidOfSynapseEvent), [...firsts.values()].map(nidOfSynapseEvent)],
      );
      await stripEvents(target, redacted);
    });
    progress.advance(page.length);
  }
}
