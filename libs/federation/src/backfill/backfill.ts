import { FederationError } from '@ganglion/peers';
import {
  batchesOf,
  holdingBriefly,
  HttpError,
  limitRefusalsIn,
  Logger,
  Metrics,
  ServerIdentity,
  unavailable,
  WRITE_LIMITS,
  yieldIfDue,
} from '@ganglion/platform';
import { keyOfEvent, prevEventIds, tupleOf, type BuiltEvent } from '@ganglion/protocol';
import {
  BackwardExtremities,
  BLOCK_SIZE,
  GraphAppend,
  inCausalOrder,
  isSettled,
  MAX_MISSING,
  Residence,
  RoomGaps,
  RoomMembers,
  withAncestors,
  type Audience,
  type BackfilledEvents,
  type BackwardExtremity,
  type Gaps,
  type GraphWrite,
} from '@ganglion/rooms';
import { Injectable } from '@nestjs/common';
import type { Counter } from 'prom-client';
import { PeerRooms, type PeerRoom } from '../fetching/peer-room.ts';
import { PeerStates } from '../fetching/peer-states.ts';
import { OUTLIERS } from '../receiving/allowances.ts';
import { Outliers } from '../receiving/outliers.ts';
import { EarlyRedactions } from '../receiving/redactions.ts';
import { isForClients, settle } from '../receiving/verdict.ts';
import { faultByAuthEvents, faultByState } from '../state/judgement.ts';
import { StateResolver } from '../state/state-resolver.ts';
import type { State, Workspace } from '../state/workspace.ts';
import { Workspaces } from '../state/workspaces.ts';
import { Audiences, spansOf } from './audiences.ts';

export const BACKFILL_LIMIT = 100;
export const MAX_SERVERS = 5;
const MAX_STARTING_POINTS = 10;
const MAX_STATE_REQUESTS = 10;

interface Judged {
  readonly write: GraphWrite;
  /** Nothing for an event that stays out of the timeline. */
  readonly audience: Audience | undefined;
}

/** The lowest position that is free below a backward extremity, going down without a break. */
export function floorUnder({ spans, backwardExtremities }: Gaps, position: number): number {
  const bottom = -(Math.floor(-position / BLOCK_SIZE) + 1) * BLOCK_SIZE + 1;
  return (
    [...spans.map(({ upTo }) => upTo), ...backwardExtremities].reduce(
      (floor, at) => (at < position ? Math.max(floor, at) : floor),
      bottom,
    ) + 1
  );
}

/**
 * Leaves out what follows the backward extremity. An event that is linked to neither side stays: a peer may have
 * skipped the one that links it to the wanted ones.
 */
function withoutLater(
  ordered: readonly BuiltEvent[],
  wanted: readonly string[],
  isAfterGap: (eventId: string) => boolean,
): BuiltEvent[] {
  const ancestors = withAncestors(wanted, ordered);
  const later = new Set<string>();
  for (const { eventId, pdu } of ordered) {
    if (ancestors.has(eventId)) continue;
    if ([eventId, ...prevEventIds(pdu)].some((id) => later.has(id) || isAfterGap(id))) later.add(eventId);
  }
  return ordered.filter(({ eventId }) => !later.has(eventId));
}

/** Fetches the events that a room's timeline skips, and gives them their place in its gap. */
@Injectable()
export class Backfill {
  private readonly refusals: Counter;

  constructor(
    private readonly workspaces: Workspaces,
    private readonly resolver: StateResolver,
    private readonly peers: PeerRooms,
    private readonly states: PeerStates,
    private readonly outliers: Outliers,
    private readonly early: EarlyRedactions,
    private readonly backwardExtremities: BackwardExtremities,
    private readonly gaps: RoomGaps,
    private readonly members: RoomMembers,
    private readonly residence: Residence,
    private readonly append: GraphAppend,
    private readonly identity: ServerIdentity,
    private readonly logger: Logger,
    metrics: Metrics,
  ) {
    this.refusals = limitRefusalsIn(metrics);
  }

  /** Does nothing for a backward extremity that has moved on since it was asked for. */
  async at(roomId: string, position: number): Promise<void> {
    const extremity = (await this.backwardExtremities.of(roomId)).find((each) => each.position === position);
    if (extremity) await this.fill(roomId, extremity);
  }

  async fill(roomId: string, extremity: BackwardExtremity, servers?: readonly string[]): Promise<void> {
    const candidates = extremity.isBackingOff
      ? []
      : (servers ?? (await this.residence.peers(roomId)).slice(0, MAX_SERVERS));
    for (const server of candidates) {
      try {
        const workspace = await this.workspaces.open(roomId);
        const filling = await holdingBriefly(() =>
          this.fillingFrom(workspace, this.peers.of(server, workspace.head), extremity),
        );
        if (filling === undefined) continue;
        await workspace.save();
        // After a conflict the backward extremity is still there, and the reader asks again.
        await this.append.fill(workspace.head, filling);
        return;
      } catch (error) {
        if (error instanceof FederationError) this.logger.info({ room_id: roomId }, `No history from ${error.message}`);
        else if (error instanceof HttpError && error.limit === OUTLIERS.name) this.refusals.inc({ limit: error.limit });
        else throw error;
      }
    }
    if (!extremity.isBackingOff) await this.backwardExtremities.backOff(extremity);
    throw unavailable("No server gave the room's history.");
  }

  /** Nothing if the peer does not bring us any further. */
  private async fillingFrom(
    workspace: Workspace,
    peer: PeerRoom,
    extremity: BackwardExtremity,
  ): Promise<BackfilledEvents | undefined> {
    const gaps = await this.gaps.of(workspace.head.roomId);
    await workspace.load([...extremity.missing, extremity.nearId]);
    // An event that came late, after its gap was opened, was settled without its ancestors.
    const isLate = (id: string): boolean => {
      const event = workspace.event(id);
      return (event?.position ?? event?.stateBefore?.base ?? 0) >= gaps.inLog(extremity.position);
    };
    const isWanted = (id: string): boolean => !isSettled(workspace.event(id)) || isLate(id);
    const wanted = extremity.missing.filter(isWanted);
    const asked = wanted.slice(0, MAX_STARTING_POINTS);
    const given = asked.length === 0 ? [] : await peer.backfill(asked, BACKFILL_LIMIT);
    await workspace.load(given.flatMap(({ eventId, pdu }) => [eventId, ...prevEventIds(pdu)]));

    const isAfterGap = (id: string): boolean => {
      const position = workspace.event(id)?.position;
      return position !== undefined && gaps.compare(position, extremity.position) > 0;
    };
    const ordered = withoutLater(await inCausalOrder(given), wanted, isAfterGap);
    // What lies behind an event that we had before belongs to an older gap, or to none.
    const older = withAncestors(
      ordered.map(({ eventId }) => eventId).filter((id) => !isWanted(id)),
      ordered,
    );
    const ours = ordered.filter(
      ({ eventId, roomId }) => !older.has(eventId) && (workspace.event(eventId)?.roomId ?? roomId) === roomId,
    );
    const unsettled = ours.filter(({ eventId }) => !isSettled(workspace.event(eventId)));
    // They are stored in one write. The older ones that do not fit stay missing, and are asked for again.
    const [newest = []] = batchesOf(unsettled.toReversed(), {
      ...WRITE_LIMITS,
      sizeOf: ({ json }) => Buffer.byteLength(json),
    });
    const judged = await this.judge(workspace, peer, extremity, newest.reverse());
    const passed = ours.filter(({ eventId }) => isSettled(workspace.event(eventId)));
    const [oldest] = passed;
    if (oldest === undefined && asked.length > 0) return undefined;

    const done = new Set([...older, ...passed.map(({ eventId }) => eventId)]);
    const parents = passed.flatMap(({ pdu }) => prevEventIds(pdu));
    const missing = [...new Set([...parents, ...wanted])]
      .filter((id) => !done.has(id) && isWanted(id))
      .slice(0, MAX_MISSING);
    const space = extremity.position - floorUnder(gaps, extremity.position) + 1;
    const placed = judged
      .filter(({ audience }) => audience)
      .reverse()
      .slice(0, Math.max(space - 1, 0));
    const positions = new Map(placed.map(({ write }, index) => [write, extremity.position - index]));
    const edge = passed.filter(({ pdu }) => prevEventIds(pdu).some((id) => missing.includes(id)));
    const depth = wanted.some((id) => missing.includes(id))
      ? extremity.depth
      : Math.max(0, ...edge.map(({ pdu }) => pdu.depth));
    const next = {
      missing,
      depth,
      position: extremity.position - placed.length,
      nearId: oldest?.eventId ?? extremity.nearId,
    };
    return {
      from: extremity.position,
      missingCount: extremity.missing.length,
      events: judged.map(({ write }) => ({ ...write, position: positions.get(write) })),
      spans: spansOf(
        extremity.position,
        placed.flatMap(({ audience }) => audience ?? []),
      ),
      next: missing.length > 0 && space > 1 ? next : undefined,
    };
  }

  /** The checks on receipt, less soft failure, which is about the present. */
  private async judge(
    workspace: Workspace,
    peer: PeerRoom,
    extremity: BackwardExtremity,
    events: readonly BuiltEvent[],
  ): Promise<Judged[]> {
    const { head } = workspace;
    const told = await this.statesAtRoots(workspace, peer, extremity, events);
    await this.outliers.admit(head, peer.server, events);
    await workspace.load(events.map(({ eventId }) => eventId));
    const audiences = new Audiences(
      workspace,
      () => this.members.of(head.roomId),
      (id) => this.identity.owns(id),
    );
    const judged: Judged[] = [];
    for (const event of await this.early.applyTo(
      head,
      events.map((each) => workspace.event(each.eventId) ?? each),
    )) {
      await yieldIfDue();
      const parents = prevEventIds(event.pdu);
      const hasParents = parents.every(
        (id) => isSettled(workspace.event(id)) && workspace.event(id)?.roomId === head.roomId,
      );
      const before =
        told.get(event.eventId) ?? (hasParents ? await this.resolver.after(workspace, parents) : undefined);
      if (before === undefined || !(await this.states.authorisers(workspace, peer, event))) continue;
      const fault =
        faultByAuthEvents(head.version, event, workspace.event) ?? (await faultByState(workspace, event, before));
      // Only one event may begin the room.
      const isImpostor = parents.length === 0 && !(await workspace.wholeCurrent()).has(event.eventId);
      const write = await settle(
        workspace,
        event,
        fault === undefined && !isImpostor ? 'accepted' : 'rejected',
        before,
      );
      const key = tupleOf(keyOfEvent(event));
      const replaces = event.pdu.state_key === undefined ? undefined : (await workspace.lookup(before, [key]))(...key);
      const audience = isForClients(write)
        ? await audiences.around(before, await workspace.stateAfter(event.eventId))
        : undefined;
      judged.push({ write: { ...write, replaces }, audience });
    }
    return judged;
  }

  /** The states before those of the events that have a parent which is neither settled nor among them. */
  private async statesAtRoots(
    workspace: Workspace,
    peer: PeerRoom,
    extremity: BackwardExtremity,
    events: readonly BuiltEvent[],
  ): Promise<Map<string, State>> {
    const ids = new Set(events.map(({ eventId }) => eventId));
    const roots = events.filter(({ pdu }) =>
      prevEventIds(pdu).some((id) => !ids.has(id) && !isSettled(workspace.event(id))),
    );
    const told = new Map<string, State>();
    const nearRef = workspace.event(extremity.nearId)?.stateBefore;
    let near = roots.length > 0 && nearRef ? await workspace.stored(nearRef) : undefined;
    for (const { eventId } of roots.slice(-MAX_STATE_REQUESTS)) {
      const state = await this.states.before(workspace, peer, eventId, near);
      if (state) told.set(eventId, (near = state));
    }
    return told;
  }
}
