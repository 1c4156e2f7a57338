import { forbidden, MIB, notFound, withMemory, type JsonStream, type JsonText } from '@ganglion/platform';
import { prevEventIds } from '@ganglion/protocol';
import {
  authorisersOf,
  EventStore,
  FOR_EVER,
  GraphStore,
  isRejected,
  isSettled,
  MemberCounts,
  RoomHeads,
  ServerAcls,
  StateRows,
  type DatedEvent,
  type Direction,
  type GraphEvent,
  type RoomHead,
} from '@ganglion/rooms';
import { Injectable } from '@nestjs/common';
import { EventLists, type EventList } from './event-lists.ts';
import { ServerVisibility } from './server-visibility.ts';

export interface MissingEventsQuery {
  readonly earliest_events: readonly string[];
  readonly latest_events: readonly string[];
  readonly limit: number;
  readonly min_depth: number;
}

const MAX_EVENTS = 100;
/** Servers name one event, or a few. Further ones are ignored, and can be asked for next. */
const MAX_LATEST_EVENTS = 20;
/** A walk ends early once it has found so much, or has had to look at so much. */
const MAX_FOUND_BYTES = 2 * MIB;
const MAX_LOADED_BYTES = 8 * MIB;

const bytesOf = (events: Iterable<GraphEvent>): number => [...events].reduce((sum, { json }) => sum + json.length, 0);

const noSuchEvent = (): Error => notFound('This server does not have that event, or the state at it');

/** What other servers may read of a room's graph: only those that are in it, and that its ACL allows. */
@Injectable()
export class GraphReader {
  constructor(
    private readonly store: GraphStore,
    private readonly rows: StateRows,
    private readonly events: EventStore,
    private readonly heads: RoomHeads,
    private readonly counts: MemberCounts,
    private readonly acls: ServerAcls,
    private readonly visibility: ServerVisibility,
    private readonly lists: EventLists,
  ) {}

  async event(origin: string, eventId: string): Promise<JsonText[]> {
    const event = (await this.store.load([eventId])).get(eventId);
    if (event === undefined || isRejected(event)) throw noSuchEvent();
    return this.visibility.textsFor(origin, await this.admit(origin, event.roomId), [event]);
  }

  async stateIds(
    origin: string,
    roomId: string,
    eventId: string,
  ): Promise<{ pdu_ids: string[]; auth_chain_ids: string[] }> {
    const ids = await this.idsBefore(origin, roomId, eventId);
    return { pdu_ids: ids, auth_chain_ids: [...(await this.store.chainsOf(ids, false)).keys()] };
  }

  async streamStateIds(
    origin: string,
    roomId: string,
    eventId: string,
  ): Promise<Record<'pdu_ids' | 'auth_chain_ids', readonly string[] | JsonStream>> {
    const { pdu_ids: state, auth_chain_ids: chain } = await this.stateIds(origin, roomId, eventId);
    return { pdu_ids: this.lists.ids(state), auth_chain_ids: this.lists.ids(chain) };
  }

  async streamState(
    origin: string,
    roomId: string,
    eventId: string,
  ): Promise<Record<'pdus' | 'auth_chain', EventList>> {
    const { pdu_ids: state, auth_chain_ids: chain } = await this.stateIds(origin, roomId, eventId);
    const { version } = await this.heads.require(roomId);
    return { pdus: this.lists.events(version, state), auth_chain: this.lists.events(version, chain) };
  }

  async streamAuthChain(origin: string, roomId: string, eventId: string): Promise<EventList> {
    const { version } = await this.admit(origin, roomId);
    const roots = authorisersOf(version, await this.require(roomId, eventId));
    return this.lists.events(version, await this.store.idsWithChains(roots));
  }

  /** @deprecated It holds all the events at once. Use `streamState`. */
  async state(origin: string, roomId: string, eventId: string): Promise<{ pdus: JsonText[]; auth_chain: JsonText[] }> {
    const { pdus, auth_chain: chain } = await this.streamState(origin, roomId, eventId);
    return { pdus: await pdus.whole(), auth_chain: await chain.whole() };
  }

  /** @deprecated It holds all the events at once. Use `streamAuthChain`. */
  async authChain(origin: string, roomId: string, eventId: string): Promise<JsonText[]> {
    return (await this.streamAuthChain(origin, roomId, eventId)).whole();
  }

  /** Newest first, beginning with the events named. */
  async backfill(origin: string, roomId: string, from: readonly string[], limit: number): Promise<JsonText[]> {
    const head = await this.admit(origin, roomId);
    return withMemory(origin, async () =>
      this.visibility.textsFor(origin, head, await this.walk(roomId, from, limit, () => true)),
    );
  }

  /** Oldest first. */
  async missingEvents(origin: string, roomId: string, query: MissingEventsQuery): Promise<JsonText[]> {
    const head = await this.admit(origin, roomId);
    const known = new Set([...query.earliest_events, ...query.latest_events]);
    const isMissing = ({ eventId, pdu }: GraphEvent): boolean => !known.has(eventId) && pdu.depth >= query.min_depth;
    return withMemory(origin, async () => {
      const latest = await this.store.load(query.latest_events.slice(0, MAX_LATEST_EVENTS));
      const parents = [...latest.values()].flatMap((event) => (event.roomId === roomId ? prevEventIds(event.pdu) : []));
      const found = await this.walk(
        roomId,
        parents.filter((id) => !known.has(id)),
        query.limit,
        isMissing,
      );
      return this.visibility.textsFor(origin, head, found.reverse());
    });
  }

  async nearest(origin: string, roomId: string, timestamp: number, direction: Direction): Promise<DatedEvent> {
    const { position } = await this.admit(origin, roomId);
    const event = await this.events.nearest(roomId, [{ after: -FOR_EVER, upTo: position }], timestamp, direction);
    if (event === undefined) throw notFound('There is no event on that side of that time');
    return event;
  }

  /** Follows `prev_events`, always from the deepest event in hand. */
  private async walk(
    roomId: string,
    from: readonly string[],
    limit: number,
    isWanted: (event: GraphEvent) => boolean,
  ): Promise<GraphEvent[]> {
    const most = Math.min(limit, MAX_EVENTS);
    const loaded = new Map<string, GraphEvent>();
    const seen = new Set<string>();
    const frontier: GraphEvent[] = [];
    const found: GraphEvent[] = [];
    for (let ids: readonly string[] = from.slice(0, MAX_EVENTS); found.length < most;) {
      const fresh = [...new Set(ids)].filter((id) => !seen.has(id));
      const absent = await this.store.load(fresh.filter((id) => !loaded.has(id)));
      // An event's ancestors mostly stand just before it in the timeline, so one query brings many generations.
      const position = [...absent.values()].find((event) => event.roomId === roomId && isWanted(event))?.position;
      const nearby = position === undefined ? [] : await this.store.before(roomId, position, most - found.length);
      for (const [id, event] of [...absent, ...nearby]) loaded.set(id, event);
      for (const id of fresh) {
        const event = loaded.get(id);
        if (event?.roomId === roomId && isSettled(event) && isWanted(event)) frontier.push(event);
        seen.add(id);
      }
      const deepest = frontier.sort((a, b) => a.pdu.depth - b.pdu.depth).pop();
      if (deepest === undefined) break;
      found.push(deepest);
      if (bytesOf(found) > MAX_FOUND_BYTES || bytesOf(loaded.values()) > MAX_LOADED_BYTES) break;
      ids = prevEventIds(deepest.pdu);
    }
    return found;
  }

  private async idsBefore(origin: string, roomId: string, eventId: string): Promise<string[]> {
    await this.admit(origin, roomId);
    const ref = (await this.require(roomId, eventId)).stateBefore;
    if (ref === undefined) throw noSuchEvent();
    return [...(await this.rows.whole(roomId, ref)).values()];
  }

  private async require(roomId: string, eventId: string): Promise<GraphEvent> {
    const event = (await this.store.load([eventId])).get(eventId);
    if (event?.roomId !== roomId) throw noSuchEvent();
    return event;
  }

  private async admit(origin: string, roomId: string): Promise<RoomHead> {
    const head = await this.heads.get(roomId);
    if (!head || !(await this.counts.hasServer(roomId, origin, head.position))) {
      throw forbidden('Your server is not in this room.');
    }
    await this.acls.require(roomId, origin);
    return head;
  }
}
