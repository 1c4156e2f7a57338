import type { Membership } from '@ganglion/protocol';
import { changeAt, CurrentState, lastDeparture, RoomActivity, type StoredEvent } from '@ganglion/rooms';
import { Injectable } from '@nestjs/common';
import { isFromIgnored } from '../sections/invites.ts';
import { knownUpTo, type SlidingWindow } from './connection.ts';
import { MEMBER } from './required-state.ts';

/** A room that a connection may be sent. */
export interface UserRoom {
  readonly roomId: string;
  readonly membership: Membership;
  /** Of the last thing that the user may know to have happened there. It may lie past the window. */
  readonly changedAt: number;
  /** Lists are in this order, highest first. */
  readonly activeAt: number;
  /** False if only a subscription gets it. */
  readonly isListed: boolean;
}

export const hasLeft = ({ membership }: UserRoom): boolean => membership === 'leave' || membership === 'ban';

function notJoined(
  window: SlidingWindow,
  roomId: string,
  { position, value: membership }: { position: number; value: Membership },
  event: StoredEvent | undefined,
): UserRoom | undefined {
  const { session, data, connection, since, upTo } = window;
  const room = { roomId, membership, changedAt: position, activeAt: position, isListed: true };
  if (!hasLeft(room)) {
    const isHidden = !event || isFromIgnored(event, data) || (membership === 'invite' && data.blocksInvites);
    return isHidden ? undefined : room;
  }
  const history = window.rooms.get(roomId) ?? [];
  const wasSent = connection.rooms.has(roomId);
  const hadJoined = lastDeparture(history, upTo) !== undefined;
  const isNews = wasSent ? position > knownUpTo(window, 'rooms', roomId) : hadJoined && since > 0 && position > since;
  if (isNews) return room;
  if (history.at(-1)?.forgotten || !(wasSent || hadJoined)) return undefined;
  // Users know that they have left, but may not know that they were removed.
  return { ...room, isListed: wasSent || event?.pdu.sender !== session.userId };
}

/** Finds a user's rooms and their order in memory, so that nothing is written for each member of a room. */
@Injectable()
export class RoomOrder {
  constructor(
    private readonly activity: RoomActivity,
    private readonly state: CurrentState,
  ) {}

  /** Of the given rooms, those that the user may hear of. The most recently active come first. */
  async among(window: SlidingWindow, roomIds: Iterable<string>): Promise<UserRoom[]> {
    const { session, upTo: at } = window;
    const joined: string[] = [];
    const others: string[] = [];
    for (const roomId of roomIds) (window.joined.has(roomId) ? joined : others).push(roomId);
    const changes = others.flatMap((roomId) => {
      const change = changeAt(window.rooms.get(roomId) ?? [], at);
      return change ? { roomId, change } : [];
    });
    const [activity, events] = await Promise.all([
      this.activity.ofAll(joined),
      this.state.entries(changes.map(({ roomId }) => ({ roomId, type: MEMBER, stateKey: session.userId, at }))),
    ]);
    const eventOf = new Map(events.map((event) => [event.roomId, event]));
    const rooms = changes.flatMap(({ roomId, change }) => notJoined(window, roomId, change, eventOf.get(roomId)) ?? []);
    for (const [roomId, { changedAt, activeAt }] of activity) {
      rooms.push({ roomId, membership: 'join', changedAt, activeAt, isListed: true });
    }
    return rooms.sort((a, b) => b.activeAt - a.activeAt);
  }
}
