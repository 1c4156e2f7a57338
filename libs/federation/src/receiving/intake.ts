import { FederationError } from '@ganglion/peers';
import {
  batchesOf,
  Cache,
  Config,
  forbidden,
  holdingBriefly,
  holdMemory,
  Metrics,
  WRITE_LIMITS,
  yieldIfDue,
} from '@ganglion/platform';
import { eventWeight, prevEventIds, type BuiltEvent } from '@ganglion/protocol';
import {
  authorisersOf,
  BackwardExtremities,
  isRejected,
  isSettled,
  POLICY_KEY,
  Residence,
  RoomGaps,
  type StateRef,
} from '@ganglion/rooms';
import { Injectable } from '@nestjs/common';
import { isPassing, orElse, PeerRooms, type PeerRoom } from '../fetching/peer-room.ts';
import { PeerStates } from '../fetching/peer-states.ts';
import type { Workspace } from '../state/workspace.ts';
import { Workspaces } from '../state/workspaces.ts';
import { Frontiers } from './frontiers.ts';
import { Outliers } from './outliers.ts';
import { OutsideEvents } from './outside-events.ts';
import { Settlement, type Arrival } from './settlement.ts';

/** An event that a server has sent us. */
export interface Pushed extends Pick<Arrival, 'event' | 'mustPass' | 'isOutgoing'> {
  /** Who is asked for what is missing before it. Nobody, for an event that was made on our own view of the room. */
  readonly origin?: string;
}

interface Item extends Pushed, Arrival {
  /** Present once the origin has been asked for the events before it. */
  readonly search?: Search;
}

/** One request for missing events, shared by the event that caused it and those that it brought. */
interface Search {
  readonly cause: Pushed;
  /** All that the origin gave. */
  readonly given: ReadonlyMap<string, BuiltEvent>;
  /** Those of them that are judged in their turn. The others belong in an older gap. */
  readonly queued: ReadonlySet<string>;
  /** How many gaps the room had. One search opens at most one more. */
  readonly gapCount: number;
  /** The memory that `given` takes. */
  readonly weight: number;
}

/** An event that is worth another try, and how long its origin has asked us to wait. */
type Deferred<Given> = Given & { readonly retryAfterMs: number };

/** A run is one write under the log's lock. */
const RUN_LIMITS = {
  count: 100,
  bytes: WRITE_LIMITS.bytes,
  sizeOf: ({ event }: Item) => Buffer.byteLength(event.json),
};

const endsRun = ({ pdu }: BuiltEvent): boolean => pdu.type === 'm.room.redaction' || pdu.type === POLICY_KEY[0];

/** Takes a room's received events in order, and fetches what each lacks before it can be judged. */
@Injectable()
export class Intake {
  private readonly toldStates: Cache<StateRef>;

  constructor(
    private readonly workspaces: Workspaces,
    private readonly settlement: Settlement,
    private readonly peers: PeerRooms,
    private readonly states: PeerStates,
    private readonly outliers: Outliers,
    private readonly outside: OutsideEvents,
    private readonly residence: Residence,
    private readonly gaps: RoomGaps,
    private readonly backwardExtremities: BackwardExtremities,
    private readonly frontiers: Frontiers,
    private readonly config: Config,
    metrics: Metrics,
  ) {
    this.toldStates = new Cache(metrics, 'told_states', { max: 1000, ttl: 10 * 60 * 1000 });
  }

  /** Gives back the events whose origin could not be reached. */
  async take<Given extends Pushed>(roomId: string, pushed: readonly Given[]): Promise<Deferred<Given>[]> {
    const unreachable = new Map<string | undefined, number>();
    const deferred = new Set<BuiltEvent>();
    /** Gives what is left of the queue. */
    const advance = async (queue: readonly Item[]): Promise<Item[]> => {
      const workspace = await this.workspaces.open(roomId);
      const [first, ...rest] = queue as [Item, ...Item[]];
      if (!(await this.residence.isResident(workspace.head))) {
        if (first.mustPass) throw forbidden('This server is not in the room.');
        await this.outside.consider(workspace.head, first.event);
        return rest;
      }
      const [front = []] = batchesOf(queue, RUN_LIMITS);
      const { run, count } = await this.readyRun(workspace, front);
      if (run.length > 0) await this.settlement.commit(workspace, run);
      if (count > 0) return queue.slice(count);
      try {
        if (unreachable.has(first.origin)) deferred.add((first.search?.cause ?? first).event);
        else rest.unshift(...(await this.repair(workspace, first)));
      } catch (error) {
        if (!isPassing(error) || first.mustPass) throw error;
        unreachable.set(first.origin, error instanceof FederationError ? error.retryAfterMs : 0);
        deferred.add((first.search?.cause ?? first).event);
      }
      return rest;
    };
    for (let queue: Item[] = [...pushed]; queue.length > 0;) {
      queue = await holdingBriefly(() => {
        // The events that a search brings outlive the step that fetched them.
        holdMemory(queue[0]?.search?.weight ?? 0);
        return advance(queue);
      });
    }
    return pushed
      .filter(({ event }) => deferred.has(event))
      .map((each) => ({ ...each, retryAfterMs: unreachable.get(each.origin) ?? 0 }));
  }

  /** The first `count` items need nothing fetched. `run` has those of them that are news. */
  private async readyRun(workspace: Workspace, items: readonly Item[]): Promise<{ run: Item[]; count: number }> {
    const { version, roomId } = workspace.head;
    await workspace.load(
      items.flatMap(({ event }) => [event.eventId, ...prevEventIds(event.pdu), ...authorisersOf(version, event)]),
    );
    const run = new Map<string, Item>();
    let count = 0;
    for (const item of items) {
      await yieldIfDue();
      const { event, told } = item;
      const stored = workspace.event(event.eventId);
      const isOld = stored !== undefined && (stored.roomId !== roomId || isSettled(stored));
      if (isOld && item.mustPass && stored.standing !== 'accepted') throw forbidden('The room has refused that event.');
      if (!isOld && !run.has(event.eventId)) {
        const hasParents = this.missingParents(workspace, event).every((id) => run.has(id) || told?.has(id));
        const hasAuth = authorisersOf(version, event).every((id) => run.has(id) || workspace.event(id));
        if (!hasParents || !hasAuth || event.pdu.prev_events.length === 0 || (told && run.size > 0)) break;
        run.set(event.eventId, item);
      }
      count += 1;
      if (endsRun(event)) break;
    }
    return { run: [...run.values()], count };
  }

  /** Gives what is to take the item's place in the queue: nothing, if it cannot be judged. */
  private async repair(workspace: Workspace, item: Item): Promise<Item[]> {
    const { event, origin } = item;
    if (origin === undefined || event.pdu.prev_events.length === 0)
      return this.drop(item, 'it follows no event that we know');
    const peer = this.peers.of(origin, workspace.head);
    const missing = this.missingParents(workspace, event);
    if (missing.length > 0 && item.search === undefined) return this.search(workspace, peer, item);

    const told = new Map<string, StateRef>();
    for (const parent of missing) {
      const ref = mayAskStateAt(parent, item) ? await this.stateAfter(workspace, peer, parent, item.search) : undefined;
      if (ref === undefined) return this.drop(item, `${origin} did not give the events before it`);
      told.set(parent, ref);
    }
    if (!(await this.states.authorisers(workspace, peer, event)))
      return this.drop(item, `${origin} did not give its auth chain`);
    if (told.size === 0) return [item];
    const { search } = item;
    const hasOpenedGap = search && (await this.gaps.of(event.roomId)).all.length > search.gapCount;
    return [{ ...item, told, inKnownGap: new Set(hasOpenedGap ? missing : search?.given.keys()) }];
  }

  private async search(workspace: Workspace, peer: PeerRoom, cause: Item): Promise<Item[]> {
    const { roomId, eventId } = cause.event;
    if (await this.isLeftToBackfill(workspace, cause.event)) return [];
    const answer = await peer.missingEvents(eventId, this.config.settings.max_fetch_prev_events).catch(orElse([]));
    const found = answer.filter((event) => event.eventId !== eventId);
    const news = await this.frontiers.newsAmong(workspace, found, (id) => this.stateAfter(workspace, peer, id));
    const search = {
      cause,
      given: new Map(found.map((event) => [event.eventId, event])),
      queued: new Set(news.map((event) => event.eventId)),
      gapCount: (await this.gaps.of(roomId)).all.length,
      weight: found.reduce((sum, { json }) => sum + eventWeight(json), 0),
    };
    return [...news.map((event) => ({ event, origin: peer.server, search })), { ...cause, search }];
  }

  /**
   * Backfill will bring it in its place: a backward extremity names it, or it came into the current state across a gap.
   */
  private async isLeftToBackfill(workspace: Workspace, { roomId, eventId, pdu }: BuiltEvent): Promise<boolean> {
    const backwardExtremities = await this.backwardExtremities.of(roomId);
    if (backwardExtremities.some(({ missing }) => missing.includes(eventId))) return true;
    if (backwardExtremities.length === 0 || pdu.state_key === undefined) return false;
    const key = [pdu.type, pdu.state_key] as const;
    return (await workspace.lookup(workspace.current, [key]))(...key)?.eventId === eventId;
  }

  private async stateAfter(
    workspace: Workspace,
    peer: PeerRoom,
    parentId: string,
    search?: Search,
  ): Promise<StateRef | undefined> {
    const key = `${workspace.head.roomId} ${peer.server} ${parentId}`;
    const known = this.toldStates.get(key);
    if (known) return known;
    const before = await this.states.before(workspace, peer, parentId);
    if (before === undefined) return undefined;
    // A parent that cannot be had, or verified, changes no state for us.
    const parent = search?.given.get(parentId) ?? (await peer.event(parentId).catch(orElse(undefined)));
    const admitted = parent && (await this.outliers.admit(workspace.head, peer.server, [parent])).get(parentId);
    const changesState = admitted?.roomId === workspace.head.roomId && !isRejected(admitted);
    const ref = workspace.refOf(changesState ? await workspace.including(before, admitted) : before);
    await workspace.save();
    this.toldStates.set(key, ref);
    return ref;
  }

  private missingParents({ event: known, head }: Workspace, { pdu }: BuiltEvent): string[] {
    return prevEventIds(pdu).filter((id) => !isSettled(known(id)) || known(id)?.roomId !== head.roomId);
  }

  private drop({ event, mustPass }: Item, reason: string): never[] {
    if (mustPass) throw forbidden(`The event cannot be judged: ${reason}.`);
    this.settlement.drop(event, reason);
    return [];
  }
}

/**
 * Taking a peer's word for the state is the last resort. It must not be had by pushing an event with made-up parents,
 * nor in place of a parent that we have seen and could not judge.
 */
function mayAskStateAt(parentId: string, { event, search }: Item): boolean {
  if (search === undefined || search.queued.has(parentId)) return false;
  return search.given.has(parentId) || event !== search.cause.event;
}
