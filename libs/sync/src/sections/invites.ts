import { membershipOf, type JsonObject } from '@ganglion/protocol';
import {
  changeAt,
  StateStore,
  stripped,
  strippedStateKeys,
  StrippedStates,
  type StateQuery,
  type StoredEvent,
} from '@ganglion/rooms';
import { allowsRoom } from '@ganglion/timeline';
import type { UserData } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import type { SyncWindow } from '../sync-window.ts';

export interface PendingRooms {
  invite?: Record<string, { invite_state: { events: JsonObject[] } }>;
  knock?: Record<string, { knock_state: { events: JsonObject[] } }>;
}

function queriesFor({ roomId, position: at, pdu }: StoredEvent): StateQuery[] {
  return strippedStateKeys(pdu).map(([type, stateKey]) => ({ roomId, type, stateKey, at }));
}

/** For a member event of the user's own. */
export function isFromIgnored(event: StoredEvent, data: UserData): boolean {
  const { pdu } = event;
  if (membershipOf(event) === 'invite') return data.inviteFrom(pdu.sender) !== 'allowed';
  return pdu.sender !== pdu.state_key && data.ignoredUsers.includes(pdu.sender);
}

/** `rooms.invite` and `rooms.knock`, each with a glimpse of the room as it was at that moment. */
@Injectable()
export class InvitesSection {
  constructor(
    private readonly state: StateStore,
    private readonly strippedStates: StrippedStates,
  ) {}

  async build(window: SyncWindow): Promise<PendingRooms> {
    const { rooms, since, upTo, fullState, filter, data } = window;
    const places: { roomId: string; at: number }[] = [];
    for (const [roomId, history] of rooms) {
      const last = changeAt(history, upTo);
      if (last?.value !== 'knock' && (last?.value !== 'invite' || data.blocksInvites)) continue;
      if ((fullState || last.position > since) && allowsRoom(filter.room ?? {}, roomId))
        places.push({ roomId, at: last.position });
    }
    const pending: PendingRooms = {};
    for (const { event, state: events } of await this.glimpses(window, places)) {
      if (membershipOf(event) === 'invite') (pending.invite ??= {})[event.roomId] = { invite_state: { events } };
      else (pending.knock ??= {})[event.roomId] = { knock_state: { events } };
    }
    return pending;
  }

  /** The user's invite or knock at each place, with the stripped state that ends in it. */
  async glimpses(
    { session, data }: SyncWindow,
    places: readonly Pick<StateQuery, 'roomId' | 'at'>[],
  ): Promise<{ event: StoredEvent; state: JsonObject[] }[]> {
    if (places.length === 0) return [];
    const memberEvents = (await this.state.memberEvents(session.userId, places)).filter(
      (event) => !isFromIgnored(event, data),
    );
    const [received, entries] = await Promise.all([
      this.strippedStates.of(memberEvents.map(({ eventId }) => eventId)),
      this.state.entries(memberEvents.flatMap(queriesFor)),
    ]);
    const state = Map.groupBy(entries, (event) => event.roomId);
    return memberEvents.map((event) => {
      const ofRoom = received.get(event.eventId) ?? (state.get(event.roomId) ?? []).map(({ pdu }) => stripped(pdu));
      return { event, state: [...ofRoom, stripped(event.pdu)] };
    });
  }
}
