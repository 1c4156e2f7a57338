import type { UserData } from '@ganglion/account-data';
import { membershipOf, type JsonObject } from '@ganglion/protocol';
import { changeAt, EventStore, StateStore, type StateQuery, type StoredEvent } from '@ganglion/rooms';
import { allowsRoom } from '@ganglion/timeline';
import { Injectable } from '@nestjs/common';
import type { SyncWindow } from '../sync-window.ts';

export interface PendingRooms {
  invite?: Record<string, { invite_state: { events: JsonObject[] } }>;
  knock?: Record<string, { knock_state: { events: JsonObject[] } }>;
}

/** The spec's "Stripped state". */
const SHOWN_TYPES = ['create', 'name', 'avatar', 'topic', 'join_rules', 'canonical_alias', 'encryption'].map(
  (name) => `m.room.${name}`,
);

function queriesFor({ roomId, position: at, pdu }: StoredEvent): StateQuery[] {
  const queries = SHOWN_TYPES.map((type) => ({ roomId, type, stateKey: '', at }));
  // Clients name an invite after the inviter.
  return pdu.sender === pdu.state_key
    ? queries
    : [...queries, { roomId, type: 'm.room.member', stateKey: pdu.sender, at }];
}

function stripped({ pdu }: StoredEvent): JsonObject {
  return { type: pdu.type, state_key: pdu.state_key, sender: pdu.sender, content: pdu.content };
}

export function isFromIgnored({ pdu }: StoredEvent, data: UserData): boolean {
  return pdu.sender !== pdu.state_key && data.ignoredUsers.includes(pdu.sender);
}

/** `rooms.invite` and `rooms.knock`, each with a glimpse of the room as it was at that moment. */
@Injectable()
export class InvitesSection {
  constructor(
    private readonly events: EventStore,
    private readonly state: StateStore,
  ) {}

  async build({ rooms, since, upTo, fullState, filter, data }: SyncWindow): Promise<PendingRooms> {
    const positions: number[] = [];
    for (const [roomId, history] of rooms) {
      const last = changeAt(history, upTo);
      if (last?.value !== 'knock' && (last?.value !== 'invite' || data.blocksInvites)) continue;
      if ((fullState || last.position > since) && allowsRoom(filter.room ?? {}, roomId)) positions.push(last.position);
    }
    if (positions.length === 0) return {};

    const memberEvents = (await this.events.at(positions)).filter((event) => !isFromIgnored(event, data));
    const state = Map.groupBy(await this.state.entries(memberEvents.flatMap(queriesFor)), (event) => event.roomId);
    const pending: PendingRooms = {};
    for (const event of memberEvents) {
      const events = [...(state.get(event.roomId) ?? []), event].map(stripped);
      if (membershipOf(event) === 'invite') (pending.invite ??= {})[event.roomId] = { invite_state: { events } };
      else (pending.knock ??= {})[event.roomId] = { knock_state: { events } };
    }
    return pending;
  }
}
