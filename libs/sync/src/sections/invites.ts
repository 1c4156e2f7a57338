import { JsonText, mapGradually, objectOfPages, stringifyResponse, type JsonStream } from '@ganglion/platform';
import { membershipOf, type JsonObject } from '@ganglion/protocol';
import {
  changeAt,
  inChunks,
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
import { ifAny } from './limit.ts';

type Pending = 'invite' | 'knock';
type Place = Pick<StateQuery, 'roomId' | 'at'>;
type PendingRoom = Partial<Record<`${Pending}_state`, { events: JsonText }>>;

export type PendingRooms = Partial<Record<Pending, Record<string, PendingRoom> | JsonStream>>;

/** A room as an invite or a knock shows it. */
export interface Glimpse {
  readonly roomId: string;
  /** The stripped state, which ends in the user's own event. Parsed, it may be far larger than its text. */
  readonly state: () => JsonObject[];
}

const ROOMS_AT_ONCE = 250;

export const textOf = ({ state }: Glimpse): JsonText => new JsonText(stringifyResponse(state()));

export function ownMemberEvents(userId: string, places: readonly Place[]): StateQuery[] {
  return places.map(({ roomId, at }) => ({ roomId, at, type: 'm.room.member', stateKey: userId }));
}

function queriesFor({ roomId, position: at, pdu }: StoredEvent): StateQuery[] {
  return strippedStateKeys(pdu).map(([type, stateKey]) => ({ roomId, type, stateKey, at }));
}

/** For a member event of the user's own. */
export function isFromIgnored(event: StoredEvent, data: UserData): boolean {
  const { pdu } = event;
  if (membershipOf(event) === 'invite') return data.inviteFrom(pdu.sender) !== 'allowed';
  return pdu.sender !== pdu.state_key && data.ignores(pdu.sender);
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
    const places: Record<Pending, Place[]> = { invite: [], knock: [] };
    for (const [roomId, history] of rooms) {
      const last = changeAt(history, upTo);
      if (last?.value !== 'knock' && (last?.value !== 'invite' || data.blocksInvites)) continue;
      if ((fullState || last.position > since) && allowsRoom(filter.room ?? {}, roomId))
        places[last.value].push({ roomId, at: last.position });
    }
    const pending: PendingRooms = {};
    for (const kind of ['invite', 'knock'] as const) {
      const found = places[kind].length > 0 && ifAny(await objectOfPages(this.pages(window, kind, places[kind])));
      if (found) pending[kind] = found;
    }
    return pending;
  }

  /** The user's invite or knock at each place, unless they ignore it. */
  glimpses({ session, data }: SyncWindow, places: readonly Place[]): AsyncIterable<Glimpse[]> {
    return inChunks(places, ROOMS_AT_ONCE, async (chunk, bytes) => {
      const own = await this.state.entriesWithin(ownMemberEvents(session.userId, chunk), bytes);
      const memberEvents = own.filter((event) => !isFromIgnored(event, data));
      const eventIds = memberEvents.map(({ eventId }) => eventId);
      const [received, entries] = await Promise.all([
        this.strippedStates.within(eventIds, bytes),
        this.state.entriesWithin(memberEvents.flatMap(queriesFor), bytes),
      ]);
      const state = Map.groupBy(entries, (event) => event.roomId);
      return memberEvents.map(({ roomId, eventId, pdu }) => ({
        roomId,
        state: () => [
          ...(received.get(eventId)?.() ?? (state.get(roomId) ?? []).map((entry) => stripped(entry.pdu))),
          stripped(pdu),
        ],
      }));
    });
  }

  private async *pages(window: SyncWindow, kind: Pending, places: Place[]): AsyncIterable<[string, PendingRoom][]> {
    for await (const page of this.glimpses(window, places)) {
      yield await mapGradually(page, (glimpse): [string, PendingRoom] => [
        glimpse.roomId,
        { [`${kind}_state`]: { events: textOf(glimpse) } },
      ]);
    }
  }
}
