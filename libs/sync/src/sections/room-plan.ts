import type { Membership } from '@ganglion/protocol';
import {
  changeAt,
  lastDeparture,
  membershipAt,
  type History,
  type MembershipChange,
  type RoomRange,
} from '@ganglion/rooms';
import type { RoomAccess } from '@ganglion/timeline';
import type { SyncWindow } from '../sync-window.ts';

/** What a response is to say of one joined or left room, before any event has been read. */
export interface RoomPlan {
  readonly roomId: string;
  readonly section: 'join' | 'leave';
  /** Of the user's last change of membership. */
  readonly changedAt: number;
  /** Where the timeline may come from. Nothing if the user was never in the room during the window. */
  readonly timeline: RoomRange | undefined;
  /** The client has the room's state as of here. Zero if it has none. */
  readonly stateSince: number;
  /** The timeline does not continue the client's own, whatever the limit. */
  readonly hasGap: boolean;
  /** The user's last member event, where it lies outside `timeline`: a refused invite, or a ban after leaving. */
  readonly finalMemberEvent: number | undefined;
  /** The client must hear of the room even if its filter lets no event through. */
  readonly isNews: boolean;
}

type Window = Pick<SyncWindow, 'since' | 'upTo' | 'filter' | 'fullState' | 'diverged'>;

/** The section in which the room may have something to say. `isQuiet` tells that nothing has happened in it since. */
export function sectionOf(
  window: Window,
  history: readonly Readonly<MembershipChange>[],
  isQuiet: boolean,
): RoomPlan['section'] | undefined {
  const { since, fullState } = window;
  const last = changeAt(history, window.upTo);
  if (last?.value === 'join') return since > 0 && !fullState && isQuiet ? undefined : 'join';
  if (last?.value !== 'leave' && last?.value !== 'ban') return undefined;
  if (since > 0 && last.position > since) return 'leave';
  // A user's other devices must hear of a leave, so only here does forgetting count.
  const isWanted = window.filter.room?.include_leave && !history.at(-1)?.forgotten;
  return (since === 0 || fullState) && isWanted ? 'leave' : undefined;
}

/** A timeline begins after the last point at which this server missed events, so that the client pages back into it. */
function pastGaps({ gaps }: RoomAccess, timeline: RoomRange, hasGap: boolean): Pick<RoomPlan, 'timeline' | 'hasGap'> {
  const gap = gaps.all.findLast(({ position }) => position > timeline.after && position <= timeline.upTo);
  return gap ? { timeline: { ...timeline, after: gap.position }, hasGap: true } : { timeline, hasGap };
}

export function planRoom(
  window: Window,
  roomId: string,
  section: RoomPlan['section'],
  history: History<Membership>,
  access: RoomAccess,
): RoomPlan {
  const { since, upTo } = window;
  const changedAt = changeAt(history, upTo)?.position ?? 0;
  const wasJoined = membershipAt(history, since) === 'join';
  const stateSince = wasJoined && !window.fullState ? since : 0;
  const common = { roomId, section, changedAt, stateSince, isNews: changedAt > since || window.fullState };
  if (section === 'join' && changedAt <= since) {
    return { ...common, ...pastGaps(access, { roomId, after: since, upTo }, false), finalMemberEvent: undefined };
  }

  const end = section === 'join' ? upTo : (lastDeparture(history, upTo) ?? 0);
  const finalMemberEvent = section === 'leave' && changedAt > Math.max(end, since) ? changedAt : undefined;
  if (end <= since) {
    const timeline = window.fullState && end > 0 ? { roomId, after: end, upTo: end } : undefined;
    return { ...common, timeline, hasGap: false, finalMemberEvent };
  }

  // Only the last visible stretch is used: a gap inside a timeline would hide changes of state from the client.
  const visible = access.within({ after: wasJoined ? since : 0, upTo: end });
  // What a client has of a room that it was not in, from a peek or an earlier stay, this timeline does not continue.
  const isArrival = since > 0 && !wasJoined;
  const timeline = { roomId, after: visible.at(-1)?.after ?? end, upTo: end };
  return {
    ...common,
    ...pastGaps(access, timeline, visible.length > 1 || isArrival || window.diverged),
    finalMemberEvent,
  };
}
