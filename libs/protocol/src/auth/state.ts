import type { RoomEvent } from '../events/pdu.ts';

export type StateKeyTuple = readonly [type: string, stateKey: string];

/** The state that an event is judged against. It answers for `m.room.create`, even where that is no auth event. */
export type StateLookup = (type: string, stateKey: string) => RoomEvent | undefined;

export type Membership = 'join' | 'invite' | 'leave' | 'ban' | 'knock';

export function isMembership(value: unknown): value is Membership {
  return value === 'join' || value === 'invite' || value === 'leave' || value === 'ban' || value === 'knock';
}

/** The membership that an `m.room.member` event gives. A user without one counts as having left. */
export function membershipOf(event: RoomEvent | undefined): Membership {
  const membership = event?.pdu.content.membership;
  return isMembership(membership) ? membership : 'leave';
}

export function membershipIn(state: StateLookup, userId: string): Membership {
  return membershipOf(state('m.room.member', userId));
}
