import { forbidden, notFound, type JsonText } from '@ganglion/platform';
import { prevEventIds } from '@ganglion/protocol';
import {
  authorisersOf,
  EventStore,
  FOR_EVER,
  GraphStore,
  inCausalOrder,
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
import { ServerVisibility } from './server-visibility.ts';

export interface MissingEventsQuery {
  readonly earliest_events: readonly string[];
  readonly latest_events: readonly string[];
  readonly limit: number;
  readonly min_depth: number;
}

const MAX_EVENTS = 100;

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

  async state(origin: string, roomId: string, eventId: string): Promise<{ pdus: JsonText[]; auth_chain: JsonText[] }> {
    const ids = await this.idsBefore(origin, roomId, eventId);
    const [state, chain] = await Promise.all([this.store.textsOf(ids), this.store.chainsOf(ids, true)]);
    const { version } = await this.heads.require(roomId);
    return {
      pdus: await this.visibility.stateTexts(version, state.values()),
      auth_chain: await this.visibility.stateTexts(version, chain.values()),
    };
  }

  async authChain(origin: string, roomId: string, eventId: string): Promise<JsonText[]> {
    const { version } = await this.admit(origin, roomId);
    const chain = await this.store.withChains(authorisersOf(version, await this.require(roomId, eventId)));
    return this.visibility.stateTexts(
      version,
      inCausalOrder(chain.values()).map(({ json }) => json),
    );
  }

  /** Newest first, beginning with the events named. */
  async backfill(origin: string, roomId: string, from: readonly string[], limit: number): Promise<JsonText[]> {
    const head = await this.admit(origin, roomId);
    return this.visibility.textsFor(origin, head, await this.walk(roomId, from, limit, () => true));
  }

  /** Oldest first. */
  async missingEvents(origin: string, roomId: string, query: MissingEventsQuery): Promise<JsonText[]> {
    const head = await this.admit(origin, roomId);
    const latest = [...(await this.store.load(query.latest_events)).values()].filter(
      (event) => event.roomId === roomId,
    );
    const known = new Set([...query.earliest_events, ...query.latest_events]);
    const isMissing = ({ eventId, pdu }: GraphEvent): boolean => !known.has(eventId) && pdu.depth >= query.min_depth;
    const found = await this.walk(
      roomId,
      latest.flatMap(({ pdu }) => prevEventIds(pdu)),
      query.limit,
      isMissing,
    );
    return this.visibility.textsFor(origin, head, found.reverse());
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
    for (let ids = from; found.length < most;) {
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
