import { EventStore, relationOf, RelationStore, type Aggregate, type StoredEvent } from '@ganglion/rooms';
import { Injectable } from '@nestjs/common';
import { readerOf, type Viewer } from './viewer.ts';

/** What the spec calls an event's bundled aggregations. */
export interface Bundle {
  readonly thread?: { readonly count: number; readonly participated: boolean; readonly latest: StoredEvent };
  readonly edit?: StoredEvent;
  readonly references?: readonly string[];
}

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
  ) {}

  /** By event ID, for those of the events that have children, and for the latest events of their threads. */
  async of(viewer: Viewer, events: readonly StoredEvent[]): Promise<Map<string, Bundle>> {
    const bundles = await this.direct(viewer, events);
    const latest = [...bundles.values()].flatMap(({ thread }) => thread?.latest ?? []);
    return new Map([...bundles, ...(await this.direct(viewer, latest))]);
  }

  private async direct(viewer: Viewer, events: readonly StoredEvent[]): Promise<Map<string, Bundle>> {
    const parents = new Map(events.filter(({ pdu }) => pdu.state_key === undefined).map((e) => [e.eventId, e]));
    const aggregates = await this.relations.aggregates(readerOf(viewer), [...parents.values()]);
    const positions = aggregates.flatMap(({ threadLatest, edit }) => [threadLatest, edit].filter((at) => at !== null));
    const children = new Map((await this.events.at(positions)).map((event) => [event.position, event]));
    const bundles = new Map<string, Bundle>();
    for (const aggregate of aggregates) {
      const parent = parents.get(aggregate.parentId);
      if (parent) bundles.set(parent.eventId, bundleOf(parent, aggregate, children, viewer.session.userId));
    }
    return bundles;
  }
}
