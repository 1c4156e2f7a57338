import { Metrics } from '@ganglion/platform';
import {
  authChain,
  authDifference,
  authEventIds,
  fullConflictedSet,
  resolveConflicts,
  selectAuthKeys,
  stateKeyOf,
  type Branch,
  type RoomEvent,
  type RoomVersion,
  type StateKeyTuple,
  type StateLookup,
} from '@ganglion/protocol';
import { isRejected, StateRows } from '@ganglion/rooms';
import { Injectable } from '@nestjs/common';
import type { Histogram } from 'prom-client';
import type { State, Workspace } from './workspace.ts';

const CREATE: StateKeyTuple = ['m.room.create', ''];
const POWER_LEVELS: StateKeyTuple = ['m.room.power_levels', ''];

/** The state by which `authorise` judges an event. */
export function authKeysOf(version: RoomVersion, { pdu }: RoomEvent): StateKeyTuple[] {
  const { type, sender, content, state_key: stateKey } = pdu;
  return [CREATE, ...selectAuthKeys(version, { type, sender, content, stateKey })];
}

const cited = ({ pdu }: RoomEvent): string[] => authEventIds(pdu);

/** Feeds state resolution from storage. It reads what the conflict touches, and never the whole of a room's events. */
@Injectable()
export class StateResolver {
  private readonly duration: Histogram;

  constructor(
    private readonly rows: StateRows,
    metrics: Metrics,
  ) {
    this.duration = metrics.histogram(
      'state_resolution_seconds',
      'Resolutions of a fork, with the reading that they need.',
    );
  }

  /** The state at an event that follows these. */
  async after(workspace: Workspace, eventIds: Iterable<string>): Promise<State> {
    const ids = new Set(eventIds);
    const { extremities } = workspace.head;
    if (ids.size === extremities.length && extremities.every(({ eventId }) => ids.has(eventId)))
      return workspace.current;
    const states: State[] = [];
    if (ids.size > 1) await workspace.load(ids);
    for (const id of ids) states.push(await workspace.stateAfter(id));
    return this.resolve(workspace, states);
  }

  async resolve(workspace: Workspace, given: readonly State[]): Promise<State> {
    const states = [...new Set(given)];
    const [first] = states;
    if (first === undefined) return workspace.stateOf(new Map());
    const keys = states.length === 1 ? [] : workspace.keysThatDiffer(states);
    if (keys.length === 0) return first;

    const stop = this.duration.startTimer();
    const { version } = workspace.head;
    const { event } = workspace;
    await workspace.loadChains(
      states.flatMap((state) => keys.flatMap((key) => workspace.idIn(state, key) ?? [])),
      cited,
    );
    const branches = states.map((state): Branch => {
      const entries = keys.map((key) => [key, event(workspace.idIn(state, key) ?? '')] as const);
      return new Map(
        entries.filter((entry): entry is [string, NonNullable<(typeof entry)[1]>] => entry[1] !== undefined),
      );
    });
    const agreed = await workspace.derive(first, new Map(keys.map((key) => [key, null])));
    const difference = version.stateResolution === 'v1' ? new Set<string>() : authDifference(branches, event);
    const unconflicted = await this.agreedFor(workspace, agreed, branches, difference);

    const resolved = resolveConflicts(version, {
      branches,
      authDifference: difference,
      unconflicted,
      event,
      isRejected: (eventId) => isRejected(event(eventId)),
    });
    const state = await workspace.derive(agreed, new Map([...resolved].map(([key, { eventId }]) => [key, eventId])));
    stop();
    return state;
  }

  /** Loads what resolution will ask of the agreed state, and takes that state's auth chain out of `difference`. */
  private async agreedFor(
    workspace: Workspace,
    agreed: State,
    branches: readonly Branch[],
    difference: Set<string>,
  ): Promise<StateLookup> {
    const { roomId, version, statePosition: at } = workspace.head;
    const judged = fullConflictedSet(version, branches, difference, workspace.event);
    const needed = judged.flatMap((each): StateKeyTuple[] => [
      [each.pdu.type, each.pdu.state_key ?? ''],
      ...authKeysOf(version, each),
    ]);
    const tuples = [...new Map([CREATE, POWER_LEVELS, ...needed].map((key) => [stateKeyOf(...key), key])).values()];
    const lookup = await workspace.lookup(agreed, tuples);
    const near = tuples.flatMap((key) => lookup(...key) ?? []);
    await workspace.loadChains(
      near.map(({ eventId }) => eventId),
      cited,
    );

    // These few entries nearly always account for all of it. Only the rest needs the whole state's chain.
    for (const { eventId } of near) difference.delete(eventId);
    for (const eventId of authChain(near, workspace.event)) difference.delete(eventId);
    if (difference.size > 0) {
      const differing = [...agreed.differences];
      const less = differing.flatMap(([key]) => workspace.idIn(workspace.current, key) ?? []);
      // Events of the work in hand are not stored yet, so their chains are followed here.
      const others = differing.flatMap(([, eventId]) => eventId ?? []);
      await workspace.loadChains(others, cited);
      const plus = [
        ...others,
        ...authChain(
          others.flatMap((id) => workspace.event(id) ?? []),
          workspace.event,
        ),
      ];
      for (const eventId of await this.rows.inChainOfState(roomId, { at, less, plus }, difference))
        difference.delete(eventId);
    }
    return lookup;
  }
}
