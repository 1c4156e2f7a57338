import { Database } from '@ganglion/platform';
import {
  bytesOf,
  EventStore,
  mapBySize,
  relationOf,
  MAX_REFERENCES,
  RelationStore,
  UNBOUNDED,
  type Aggregate,
  type StoredEvent,
} from '@ganglion/rooms';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import { readerOf, type Viewer } from './viewer.ts';

/** What the spec calls an event's bundled aggregations. */
export interface Bundle {
  readonly thread?: { readonly count: number; readonly participated: boolean; readonly latest: StoredEvent };
  readonly edit?: StoredEvent;
  readonly references?: readonly string[];
}

export interface SomeBundles {
  /** By event ID. */
  readonly bundles: Map<string, Bundle>;
  /** The IDs of the events whose children did not fit. */
  readonly omitted: Set<string>;
}

const REFERENCE_BYTES = 64;
/** The references of so few parents come to a few pages at worst, which is not worth a query. */
const FEW_PARENTS = 100;

function bundleOf(
  parent: StoredEvent,
  aggregate: Aggregate,
  children: ReadonlyMap<number | null, StoredEvent>,
  userId: string,
): Bundle {
  const relation = relationOf(parent.pdu.content);
  // A child can be no thread's root, and an edit cannot be edited: so no bundle can contain itself.
  const latest = relation ? undefined : children.get(aggregate.threadLatest);
  const participated = aggregate.participated === true || parent.pdu.sender === userId;
  return {
    thread: latest && { count: aggregate.threadCount, participated, latest },
    edit: parent.redactedBy || relation?.relType === 'm.replace' ? undefined : children.get(aggregate.edit),
    references: aggregate.references ?? undefined,
  };
}

@Injectable()
export class Bundles {
  constructor(
    private readonly relations: RelationStore,
    private readonly events: EventStore,
    private readonly db: Database,
  ) {}

  /** By event ID, for those of the events that have children, and for the latest events of their threads. */
  async of(viewer: Viewer, events: readonly StoredEvent[]): Promise<Map<string, Bundle>> {
    return (await this.within(viewer, events, UNBOUNDED)).bundles;
  }

  /** The same, with up to about `bytes` of children, and as much again of their edits and of references. */
  async within(viewer: Viewer, events: readonly StoredEvent[], bytes: number): Promise<SomeBundles> {
    const { bundles, omitted } = await this.direct(viewer, events, bytes);
    const latest = [...bundles.values()].flatMap(({ thread }) => thread?.latest ?? []);
    const below = await this.direct(viewer, latest, bytes);
    for (const [eventId, { thread }] of bundles)
      if (thread && below.omitted.has(thread.latest.eventId)) omitted.add(eventId);
    return { bundles: new Map([...bundles, ...below.bundles]), omitted };
  }

  private async direct(viewer: Viewer, events: readonly StoredEvent[], bytes: number): Promise<SomeBundles> {
    const parents = new Map(events.filter(({ pdu }) => pdu.state_key === undefined).map((e) => [e.eventId, e]));
    const omitted = new Set(await this.mostReferenced([...parents.keys()], bytes));
    for (const eventId of omitted) parents.delete(eventId);
    const aggregates = await this.relations.aggregates(readerOf(viewer), [...parents.values()]);
    const childrenOf = ({ threadLatest, edit }: Aggregate): number[] =>
      [threadLatest, edit].filter((at) => at !== null);
    const page = await this.events.pageAt(aggregates.flatMap(childrenOf), bytes);
    const children = new Map(page.events.map((event) => [event.position, event]));
    const found: SomeBundles = { bundles: new Map(), omitted };
    await mapBySize(aggregates, bytesOf(events), (aggregate) => {
      const parent = parents.get(aggregate.parentId);
      if (page.isCut && childrenOf(aggregate).some((at) => !children.has(at))) found.omitted.add(aggregate.parentId);
      else if (parent) found.bundles.set(parent.eventId, bundleOf(parent, aggregate, children, viewer.session.userId));
    });
    return found;
  }

  /** The parents to leave out, so that the IDs of the others' references fit. */
  private async mostReferenced(parentIds: readonly string[], bytes: number): Promise<string[]> {
    if (parentIds.length <= FEW_PARENTS || bytes === UNBOUNDED) return [];
    // `any` and the order make the planner prefer `relations_by_sender`, which passes no other child.
    const rows = await this.db.rows(sql<{ id: string }>`
      select id from (
        select id, sum(count) over (order by count rows unbounded preceding) as total
        from unnest(${parentIds}::text[]) as id cross join lateral (
          select count(*) from (
            select from relations where parent_id = id and rel_type = any(array['m.reference'])
            order by rel_type, sender_nid limit ${sql.lit(MAX_REFERENCES)}
          ) children
        ) counted
      ) summed where total > ${Math.floor(bytes / REFERENCE_BYTES)}
    `);
    return rows.map(({ id }) => id);
  }
}
