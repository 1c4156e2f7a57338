import { CurrentState, Heroes, MemberCounts, type StoredEvent } from '@ganglion/rooms';
import { Injectable } from '@nestjs/common';
import type { SyncWindow } from '../sync-window.ts';
import type { Timeline } from './timelines.ts';

export interface Summary {
  'm.heroes'?: string[];
  'm.joined_member_count': number;
  'm.invited_member_count': number;
}

/** The types of state that name a room, with the key that holds the name. */
const NAMING = new Map([
  ['m.room.name', 'name'],
  ['m.room.canonical_alias', 'alias'],
]);

function names({ pdu }: StoredEvent): boolean {
  const name = pdu.content[NAMING.get(pdu.type) ?? ''];
  return typeof name === 'string' && name !== '';
}

function mayHaveChanged({ plan, changes, largeState, events }: Timeline, membersChangedAt: number): boolean {
  const alters = ({ pdu, redacts }: StoredEvent): boolean => {
    const type = redacts?.stateKey?.[0] ?? pdu.type;
    return type === 'm.room.member' || NAMING.has(type);
  };
  if (plan.stateSince === 0 || largeState || changes.some(alters) || events.some(alters)) return true;
  // A resolution can take a member out with no event to show for it.
  return membersChangedAt > plan.stateSince;
}

@Injectable()
export class Summaries {
  constructor(
    private readonly counts: MemberCounts,
    private readonly heroes: Heroes,
    private readonly state: CurrentState,
  ) {}

  /** By room ID, for the rooms whose summary may be new to the client. */
  async of(
    { session, upTo: at }: SyncWindow,
    timelines: readonly Timeline[],
    bytes: number,
  ): Promise<Map<string, Summary>> {
    const joined = timelines.filter(({ plan }) => plan.section === 'join');
    const countsAt = await this.counts.at(joined.map(({ plan }) => ({ roomId: plan.roomId, position: at })));
    const changed = joined.flatMap((timeline) => {
      const { roomId } = timeline.plan;
      const counts = countsAt({ roomId, position: at });
      return mayHaveChanged(timeline, counts.changedAt) ? { roomId, counts } : [];
    });
    const summaries = new Map<string, Summary>();
    if (changed.length === 0) return summaries;
    const queries = changed.flatMap(({ roomId }) =>
      [...NAMING.keys()].map((type) => ({ roomId, type, stateKey: '', at })),
    );
    const naming = await this.state.entriesWithin(queries, bytes);
    const named = new Set(naming.filter(names).map(({ roomId }) => roomId));
    const unnamed = changed.flatMap(({ roomId }) => (named.has(roomId) ? [] : roomId));
    const heroes = await this.heroes.of(unnamed, at, session.userId);
    for (const { roomId, counts } of changed) {
      summaries.set(roomId, {
        'm.heroes': heroes.get(roomId),
        'm.joined_member_count': counts.joined,
        'm.invited_member_count': counts.invited,
      });
    }
    return summaries;
  }
}
