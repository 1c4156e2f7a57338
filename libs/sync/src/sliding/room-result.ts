import type { Counts } from '@ganglion/notifications';
import type { JsonText } from '@ganglion/platform';
import type { Membership } from '@ganglion/protocol';
import { formatToken, type EventList, type EventWriter, type Written } from '@ganglion/timeline';
import { MEMBER } from './required-state.ts';
import { AVATAR, mayHaveNewLook, NAME, type RoomReading } from './room-reader.ts';

interface Hero {
  user_id: string;
  displayname?: string;
  avatar_url?: string;
}

/** A field that is left out is as it was, or not set if the result is `initial`. */
export interface RoomResult extends Partial<Counts> {
  membership: Membership;
  initial?: true;
  bump_stamp?: number;
  is_dm?: boolean;
  invite_state?: JsonText;
  name?: string | null;
  avatar?: string | null;
  heroes?: Hero[];
  joined_count?: number;
  invited_count?: number;
  required_state?: EventList;
  timeline?: Written[];
  limited?: boolean;
  prev_batch?: string;
  num_live?: number;
  unstable_expanded_timeline?: true;
}

export function isInitial({ room, timeline: { plan } }: RoomReading): boolean {
  return room.since === 0 || (plan.stateSince === 0 && plan.timeline !== undefined);
}

/** `since` is the position of the connection's last response, after which events count as live. */
export async function resultOf(reading: RoomReading, since: number, writer: EventWriter): Promise<RoomResult> {
  const { room, timeline, events, state, summary, description } = reading;
  // Senders choose these values, and matrix-rust-sdk drops a whole response over one of the wrong type.
  const text = (type: string, stateKey: string, key: string): string | undefined => {
    const event = description.find(({ pdu }) => pdu.type === type && pdu.state_key === stateKey);
    const value = event && writer.contentOf(event)[key];
    return typeof value === 'string' && value !== '' ? value : undefined;
  };
  const initial = isInitial(reading);
  const removed = !initial && mayHaveNewLook(timeline) ? null : undefined;
  return {
    membership: room.membership,
    initial: initial || undefined,
    is_dm: room.isDm,
    name: text(NAME, '', 'name') ?? removed,
    avatar: text(AVATAR, '', 'url') ?? removed,
    heroes: summary?.['m.heroes']?.map((userId) => ({
      user_id: userId,
      displayname: text(MEMBER, userId, 'displayname'),
      avatar_url: text(MEMBER, userId, 'avatar_url'),
    })),
    joined_count: summary?.['m.joined_member_count'],
    invited_count: summary?.['m.invited_member_count'],
    required_state: await writer.all(state),
    timeline: await writer.all(events),
    limited: timeline.limited,
    prev_batch: formatToken({ position: timeline.start }),
    num_live: since === 0 ? 0 : events.filter(({ position }) => position > since).length,
    unstable_expanded_timeline: room.isExpanded || undefined,
  };
}
