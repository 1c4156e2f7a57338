import { ServerIdentity } from '@ganglion/platform';
import { membershipOf, prevEventIds, tupleOf, type BuiltEvent } from '@ganglion/protocol';
import {
  BackwardExtremities,
  inCausalOrder,
  isSettled,
  MemberCounts,
  RoomGaps,
  withAncestors,
  type Frontier,
  type GraphWrite,
  type StateRef,
} from '@ganglion/rooms';
import { Injectable } from '@nestjs/common';
import type { State, Workspace } from '../state/workspace.ts';
import { MAX_HIDDEN_GENERATIONS } from './extremities.ts';

/** What is known of the parents of an event that are not settled. */
export interface MissingParents {
  /** The states after them, as a peer told them. */
  readonly told?: ReadonlyMap<string, StateRef>;
  /** Those that belong in a gap which the room has already. */
  readonly inKnownGap?: ReadonlySet<string>;
}

/**
 * Decides where missed events go: into the timeline, into a gap that the room has, or into a new one. It goes by the
 * graph and its states, never by depth, which any sender can choose. Backfill reaches whatever is not shown at once.
 */
@Injectable()
export class Frontiers {
  constructor(
    private readonly backwardExtremities: BackwardExtremities,
    private readonly gaps: RoomGaps,
    private readonly counts: MemberCounts,
    private readonly identity: ServerIdentity,
  ) {}

  /**
   * Those of the fetched events that are for the timeline, in order. Left out are the ancestors of what backfill is to
   * fetch, and what comes only of a time when this server was not in the room.
   */
  async newsAmong(
    workspace: Workspace,
    found: readonly BuiltEvent[],
    askStateAfter: (eventId: string) => Promise<StateRef | undefined>,
  ): Promise<BuiltEvent[]> {
    const { roomId } = workspace.head;
    const ordered = await inCausalOrder(found);
    const backwardExtremities = await this.backwardExtremities.of(roomId);
    if (backwardExtremities.length === 0) return ordered;
    await workspace.load([
      ...backwardExtremities.map(({ nearId }) => nearId),
      ...ordered.flatMap(({ eventId, pdu }) => [eventId, ...prevEventIds(pdu)]),
    ]);
    const past = withAncestors(
      backwardExtremities.flatMap(({ missing }) => missing),
      ordered,
    );
    const given = new Set(ordered.map(({ eventId }) => eventId));
    // An event with the same parent as the one after a gap was sent beside it, as while we were joining.
    const leading = new Set(
      backwardExtremities
        .flatMap(({ nearId }) => workspace.event(nearId) ?? [])
        .flatMap(({ pdu }) => prevEventIds(pdu)),
    );
    const gaps = await this.gaps.of(roomId);

    const leadsToNews = async (id: string): Promise<boolean> => {
      if (leading.has(id)) return true;
      const parent = workspace.event(id);
      if (isSettled(parent) && parent.roomId === roomId) {
        const { position } = parent;
        if (
          position !== undefined &&
          backwardExtremities.every((extremity) => gaps.compare(extremity.position, position) < 0)
        )
          return true;
        return this.hasOurMember(workspace, await workspace.stateAfter(id));
      }
      if (given.has(id)) return false;
      const told = await askStateAfter(id);
      return told === undefined || this.hasOurMember(workspace, await workspace.stored(told));
    };
    const news: BuiltEvent[] = [];
    for (const event of ordered) {
      if (past.has(event.eventId) || isSettled(workspace.event(event.eventId))) continue;
      for (const id of prevEventIds(event.pdu)) {
        if (!(await leadsToNews(id))) continue;
        leading.add(event.eventId);
        news.push(event);
        break;
      }
    }
    return news;
  }

  /**
   * The gap to open before a run of events, if any. Missing events that belong in a known gap are added to that. Only
   * an accepted event counts, so a server that is not in the room opens no gap.
   */
  async gapBefore(
    workspace: Workspace,
    writes: readonly GraphWrite[],
    { told, inKnownGap }: MissingParents,
  ): Promise<Frontier | undefined> {
    const accepted = writes.filter(({ standing }) => standing === 'accepted');
    const children = await this.childrenOfMissing(workspace, accepted);
    const [first] = accepted;
    if (first === undefined || children.size === 0) return undefined;
    const { roomId } = workspace.head;
    const known = new Set((await this.backwardExtremities.of(roomId)).flatMap(({ missing }) => missing));
    const missing: string[] = [];
    for (const [id, child] of children) {
      if (known.has(id)) continue;
      const ref = told?.get(id) ?? child.stateBefore;
      const isBeforeUs = ref !== undefined && !(await this.hasOurMember(workspace, await workspace.stored(ref)));
      const end = isBeforeUs ? 'oldest' : inKnownGap?.has(id) ? 'newest' : undefined;
      if (end === undefined || !(await this.backwardExtremities.extend(roomId, end, id))) missing.push(id);
    }
    return missing.length > 0 ? { missing, depth: first.pdu.depth, nearId: first.eventId } : undefined;
  }

  /** By the ID of each event that these follow and we lack, be it through soft-failed and rejected events. */
  private async childrenOfMissing(
    workspace: Workspace,
    events: readonly GraphWrite[],
  ): Promise<Map<string, GraphWrite>> {
    const children = new Map<string, GraphWrite>();
    let generation = events;
    for (let count = 0; generation.length > 0 && count < MAX_HIDDEN_GENERATIONS; count++) {
      const parents = new Map(generation.flatMap((child) => prevEventIds(child.pdu).map((id) => [id, child] as const)));
      await workspace.load(parents.keys());
      const hidden: GraphWrite[] = [];
      for (const [id, child] of parents) {
        const parent = workspace.event(id);
        if (!isSettled(parent)) children.set(id, child);
        else if (parent.standing !== 'accepted' && parent.roomId === child.roomId) hidden.push(parent);
      }
      generation = hidden;
    }
    return children;
  }

  private async hasOurMember(workspace: Workspace, state: State): Promise<boolean> {
    const { roomId, position } = workspace.head;
    const differing = [...state.differences.keys()]
      .map(tupleOf)
      .filter(([type, userId]) => type === 'm.room.member' && this.identity.owns(userId));
    const [ours, current] = await Promise.all([
      this.counts.of(roomId, position, this.identity.serverName),
      workspace.lookup(workspace.current, differing),
    ]);
    if (ours.joined > differing.filter((key) => membershipOf(current(...key)) === 'join').length) return true;
    const lookup = await workspace.lookup(state, differing);
    return differing.some((key) => membershipOf(lookup(...key)) === 'join');
  }
}
