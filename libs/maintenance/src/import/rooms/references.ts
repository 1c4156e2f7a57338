import { batchesOf } from '@ganglion/platform';
import {
  isMembership,
  membershipOf,
  parseImportedPdu,
  prevEventIds,
  redactsOf,
  type JsonObject,
  type Membership,
} from '@ganglion/protocol';
import { HISTORY_VISIBILITY, relationOf } from '@ganglion/rooms';
import type { Flag, Source } from '../source/source.ts';
import type { Room, SourceEvent } from './source-event.ts';

/** What is needed of an event that another one, or a state, names. */
export interface Reference {
  readonly eventId: string;
  readonly stream: number;
  readonly isOutlier: boolean;
  readonly isRejected: boolean;
  readonly type: string;
  readonly sender: string;
  readonly membership: Membership;
  readonly threadId: string | undefined;
  readonly stateGroup: number | undefined;
  /** Only of the join rules and the history visibility. */
  readonly content: JsonObject | undefined;
}

interface Row {
  event_id: string;
  stream_ordering: number;
  outlier: Flag;
  rejection_reason: string | null;
  room_id: string;
  type: string;
  sender: string;
  membership: string | null;
  thread_id: string | null;
  state_group: number | null;
  json: string | null;
}

export const JOIN_RULES = 'm.room.join_rules';
const IDS_AT_ONCE = { count: 2000 };

const QUERY = `
  select event_id, stream_ordering, outlier, rejection_reason, room_id, type, sender,
    (select membership from room_memberships m where m.event_id = e.event_id) as membership,
    (select relates_to_id from event_relations r where r.event_id = e.event_id and relation_type = 'm.thread') as thread_id,
    (select state_group from event_to_state_groups g where g.event_id = e.event_id) as state_group,
    case when type in ('${JOIN_RULES}', '${HISTORY_VISIBILITY}') then
      (select json from event_json j where j.event_id = e.event_id)
    end as json
  from events e where event_id = any($1)
`;

/** An event that cannot be read is reported where it is copied. */
function contentOf(json: string): JsonObject | undefined {
  try {
    return parseImportedPdu(json).pdu.content;
  } catch {
    return undefined;
  }
}

const referenceOfRow = (row: Row): Reference => ({
  eventId: row.event_id,
  stream: row.stream_ordering,
  isOutlier: Boolean(row.outlier),
  isRejected: row.rejection_reason !== null,
  type: row.type,
  sender: row.sender,
  membership: isMembership(row.membership) ? row.membership : 'leave',
  threadId: row.thread_id ?? undefined,
  stateGroup: row.state_group ?? undefined,
  content: row.json === null ? undefined : contentOf(row.json),
});

export function referenceOf(event: SourceEvent): Reference {
  const { eventId, stream, isOutlier, isRejected, stateGroup, pdu } = event;
  const { type, sender } = pdu;
  const relation = relationOf(pdu.content);
  const threadId = relation?.relType === 'm.thread' ? relation.parentId : undefined;
  const content = type === JOIN_RULES || type === HISTORY_VISIBILITY ? pdu.content : undefined;
  const membership = membershipOf(event);
  return { eventId, stream, isOutlier, isRejected, type, sender, membership, threadId, stateGroup, content };
}

/** The events of one room that the page in hand names. */
export class References {
  /** Null for one that Synapse lacks, or has in another room. */
  private readonly known = new Map<string, Reference | null>();

  constructor(
    private readonly source: Source,
    private readonly room: Room,
  ) {}

  async turnTo(page: readonly SourceEvent[]): Promise<void> {
    this.known.clear();
    for (const event of page) this.known.set(event.eventId, referenceOf(event));
    await this.load(
      page.flatMap(({ pdu, unsigned, isOutlier }) => [
        ...(isOutlier ? [] : prevEventIds(pdu)),
        redactsOf(this.room.version, pdu),
        relationOf(pdu.content)?.parentId,
        unsigned['replaces_state'],
      ]),
    );
  }

  async load(ids: Iterable<unknown>): Promise<void> {
    const wanted: string[] = [];
    for (const id of ids) {
      // PostgreSQL refuses a NUL even in a query.
      if (typeof id !== 'string' || this.known.has(id) || id.includes('\0')) continue;
      this.known.set(id, null);
      wanted.push(id);
    }
    for (const batch of batchesOf(wanted, IDS_AT_ONCE)) {
      for (const row of await this.source.rows<Row>(QUERY, [batch])) {
        if (row.room_id === this.room.roomId) this.known.set(row.event_id, referenceOfRow(row));
      }
    }
  }

  get(id: string | null | undefined): Reference | undefined {
    return this.known.get(id ?? '') ?? undefined;
  }
}
