import { membershipOf, type StateKeyTuple } from '@ganglion/protocol';
import { bytesOf, CurrentState, requireWithin, type StateQuery, type StoredEvent } from '@ganglion/rooms';
import type { Viewer } from '@ganglion/timeline';
import { Injectable } from '@nestjs/common';
import { membersOfTimeline } from '../sections/lazy-members.ts';
import { planRoom } from '../sections/room-plan.ts';
import { stateBefore } from '../sections/room-state.ts';
import { Summaries, type Summary } from '../sections/summaries.ts';
import { Timelines, withLargeState, type Timeline } from '../sections/timelines.ts';
import type { SyncWindow } from '../sync-window.ts';
import type { DueRoom } from './due-rooms.ts';
import { keyOfConfig, MEMBER } from './required-state.ts';

export const NAME = 'm.room.name';
export const AVATAR = 'm.room.avatar';

/** What has been read of a room that the user is in or has left. */
export interface RoomReading {
  readonly room: DueRoom;
  readonly timeline: Timeline;
  readonly events: StoredEvent[];
  /** What the config asks for, as it stands after the timeline. */
  readonly state: StoredEvent[];
  /** The same with the timeline's `largeState`, if it has any. */
  readonly largeState: AsyncIterable<readonly StoredEvent[]> | undefined;
  readonly summary: Summary | undefined;
  /** The name, the avatar and the heroes' member events, where they may have changed. */
  readonly description: StoredEvent[];
}

export function mayHaveNewLook({ plan, changes, largeState, events }: Timeline): boolean {
  const alters = ({ pdu, redacts }: StoredEvent): boolean =>
    [NAME, AVATAR].includes(redacts?.stateKey?.[0] ?? pdu.type);
  const isUnknown = plan.stateSince === 0 || largeState !== undefined;
  return plan.timeline !== undefined && (isUnknown || changes.some(alters) || events.some(alters));
}

function queriesFor(userId: string, { config }: DueRoom, timeline: Timeline, summary?: Summary): StateQuery[] {
  const { roomId, stateSince, section, timeline: range } = timeline.plan;
  if (range === undefined) return [];
  const userIds = new Set([
    ...(config.state.isLazy ? membersOfTimeline(timeline.events) : []),
    ...(stateSince === 0 ? (config.state.namedMembers(userId) ?? []) : []),
    ...(summary?.['m.heroes'] ?? []),
    ...(section === 'leave' ? [userId] : []),
  ]);
  const keys = [...userIds].map((member): StateKeyTuple => [MEMBER, member]);
  if (mayHaveNewLook(timeline)) keys.push([NAME, ''], [AVATAR, '']);
  return keys.map(([type, stateKey]) => ({ roomId, type, stateKey, at: range.upTo }));
}

function requiredOf(
  userId: string,
  { config }: DueRoom,
  timeline: Timeline,
  entries: StoredEvent[],
): Pick<RoomReading, 'state' | 'largeState'> {
  const { events, changes, finalEvents, limited, plan } = timeline;
  const lazy = new Set(membersOfTimeline([...events, ...finalEvents]));
  // A client that has no gap keeps its list of members, and so must hear of every change to it.
  const hearsAll = !limited && plan.stateSince > 0;
  const changed = new Set(hearsAll ? changes : []);
  const isLazyMember = (event: StoredEvent): boolean => {
    const { type, state_key: member = '' } = event.pdu;
    const isOwnExit = member === userId && membershipOf(event) !== 'join';
    return type === MEMBER && (lazy.has(member) || changed.has(event) || isOwnExit);
  };
  const isWanted = (event: StoredEvent): boolean =>
    config.state.wants(event.pdu, userId) || (config.state.isLazy && isLazyMember(event));
  const isNew = (event: StoredEvent): boolean =>
    event.position > plan.stateSince || (config.state.isLazy && isLazyMember(event));
  const state = stateBefore([], [...changes, ...entries.filter(isNew), ...finalEvents].filter(isWanted));
  const isWantedChange = (event: StoredEvent): boolean =>
    isWanted(event) || (config.state.isLazy && hearsAll && event.pdu.type === MEMBER);
  return { state, largeState: timeline.largeState && withLargeState(timeline, state, isWantedChange) };
}

/** Reads rooms with the sections of `/sync`, each from its own position. Queries go by config, not by room. */
@Injectable()
export class RoomReader {
  constructor(
    private readonly timelines: Timelines,
    private readonly summaries: Summaries,
    private readonly state: CurrentState,
  ) {}

  /** It takes its `bytes` from `inChunks`. */
  async read(window: SyncWindow, viewer: Viewer, rooms: readonly DueRoom[], bytes: number): Promise<RoomReading[]> {
    const { userId } = window.session;
    const timelines = new Map<string, Timeline>();
    let held = 0;
    for (const alike of Map.groupBy(rooms, ({ config }) => keyOfConfig(config)).values()) {
      // Each config's rooms may come to `bytes` by themselves.
      requireWithin(held, bytes);
      for (const timeline of await this.timelinesOf(window, viewer, alike, bytes)) {
        timelines.set(timeline.plan.roomId, timeline);
        held += bytesOf(timeline.events) + bytesOf(timeline.changes);
      }
    }
    const summaries = await this.summaries.of(window, [...timelines.values()], bytes);
    const found = rooms.flatMap((room) => {
      const timeline = timelines.get(room.roomId);
      return timeline ? { room, timeline, summary: summaries.get(room.roomId) } : [];
    });
    const queries = found.flatMap(({ room, timeline, summary }) => queriesFor(userId, room, timeline, summary));
    const entries = Map.groupBy(await this.state.entriesWithin(queries, bytes), ({ roomId }) => roomId);
    return found.map(({ room, timeline, summary }) => {
      const description = entries.get(room.roomId) ?? [];
      const events = [...timeline.events, ...timeline.finalEvents];
      return { room, timeline, summary, events, description, ...requiredOf(userId, room, timeline, description) };
    });
  }

  private async timelinesOf(
    window: SyncWindow,
    viewer: Viewer,
    alike: readonly DueRoom[],
    bytes: number,
  ): Promise<Timeline[]> {
    const config = alike[0]?.config;
    if (config === undefined) return [];
    const plans = alike.map(({ roomId, membership, since }) => {
      const section = membership === 'join' ? 'join' : 'leave';
      return planRoom({ ...window, since }, roomId, section, window.rooms.get(roomId) ?? [], viewer.accessTo(roomId));
    });
    const withoutMembers = config.state.namedMembers(window.session.userId) !== undefined;
    const filter = { room: { timeline: { limit: config.limit }, state: { lazy_load_members: withoutMembers } } };
    return this.timelines.read({ ...window, filter }, plans, bytes, {
      selection: config.state.selectionFor(window.session.userId),
    });
  }
}
