import { Database, forbidden, notFound, overloaded, ServerIdentity } from '@ganglion/platform';
import { authEventIds, prevEventIds, type JsonObject } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import type { NotNull } from 'kysely';
import { EventStore } from '../storage/event-store.ts';
import { StateStore } from '../storage/state-store.ts';
import type { StoredEvent } from '../storage/stored-event.ts';
import { CurrentState } from '../views/current-state.ts';
import { lastDeparture, Memberships } from '../views/memberships.ts';
import { extremityOf, RoomHeads } from '../views/room-heads.ts';
import { EventChain } from '../writing/event-chain.ts';
import { GraphAppend } from '../writing/graph-append.ts';
import type { StateRef } from '../writing/graph-update.ts';

const MAX_ATTEMPTS = 200;

/** A place in a room's graph at which a user was joined. */
interface Place {
  readonly parentIds: readonly string[];
  readonly authIds: readonly string[];
  readonly stateBefore: StateRef;
}

const noPlace = (): Error => forbidden('This server does not have the room as it was before the user left.');

/**
 * Redacts an event in the name of its sender, one of our users who is no longer in the room. The redaction is put where
 * they still were, so it is authorised, and no later event follows it. Other servers may soft-fail it.
 */
@Injectable()
export class LateRedactions {
  constructor(
    private readonly db: Database,
    private readonly events: EventStore,
    private readonly history: StateStore,
    private readonly state: CurrentState,
    private readonly memberships: Memberships,
    private readonly heads: RoomHeads,
    private readonly append: GraphAppend,
    private readonly identity: ServerIdentity,
  ) {}

  async redact(roomId: string, eventId: string, content: JsonObject): Promise<void> {
    const target = await this.events.find(roomId, eventId);
    if (target === undefined || !this.identity.owns(target.pdu.sender))
      throw notFound('There is no such event of ours');
    const { parentIds, authIds, stateBefore } = await this.placeFor(target);
    const [{ version }, parents, auth, current] = await Promise.all([
      this.heads.require(roomId),
      this.all(roomId, parentIds),
      this.all(roomId, authIds),
      this.state.lookup(roomId, [['m.room.create', '']]),
    ]);
    const state = (type: string, stateKey: string): StoredEvent | undefined =>
      type === 'm.room.create'
        ? current(type, stateKey)
        : auth.find(({ pdu }) => pdu.type === type && pdu.state_key === stateKey);
    const extremities = parents.map((parent) => extremityOf(version, parent));
    const chain = new EventChain({ version, roomId, extremities, state }, this.identity.signingKey, Date.now());
    const draft = { type: 'm.room.redaction', sender: target.pdu.sender, content, redacts: eventId };
    chain.add({ draft, redacts: target });

    const shown = chain.events.map((event) => ({ ...event, standing: 'accepted' as const, stateBefore }));
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      if (await this.append.update(await this.heads.require(roomId), { shown, changes: [], dropped: [] })) return;
    }
    throw overloaded();
  }

  /** Just after a message, or else beside the event that took its sender out of the room. */
  private async placeFor({ roomId, eventId, pdu }: StoredEvent): Promise<Place> {
    const unchanged = pdu.state_key === undefined ? await this.stateBefore(eventId) : undefined;
    if (unchanged) return { parentIds: [eventId], authIds: authEventIds(pdu), stateBefore: unchanged };

    const at = lastDeparture((await this.memberships.of(pdu.sender)).get(roomId) ?? [], Infinity);
    const [departure] = at === undefined ? [] : await this.history.memberEvents(pdu.sender, [{ roomId, at }]);
    const stateBefore = departure && (await this.stateBefore(departure.eventId));
    if (departure === undefined || stateBefore === undefined) throw noPlace();
    return { parentIds: prevEventIds(departure.pdu), authIds: authEventIds(departure.pdu), stateBefore };
  }

  private async stateBefore(eventId: string): Promise<StateRef | undefined> {
    const row = await this.db.builder
      .selectFrom('events')
      .select(['state_before as base', 'state_snapshot as snapshot'])
      .where('event_id', '=', eventId)
      .where('state_before', 'is not', null)
      .$narrowType<{ base: NotNull }>()
      .executeTakeFirst();
    return row && { base: row.base, snapshot: row.snapshot ?? undefined };
  }

  private async all(roomId: string, eventIds: readonly string[]): Promise<StoredEvent[]> {
    const events = await Promise.all(eventIds.map((eventId) => this.events.find(roomId, eventId)));
    if (events.every((event) => event !== undefined)) return events;
    throw noPlace();
  }
}
