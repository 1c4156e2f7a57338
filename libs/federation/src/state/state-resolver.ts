import { mapGradually, Metrics, runGradually } from '@ganglion/platform';
import {
  authChainInSteps,
  authDifferenceInSteps,
  authEventIds,
  fullConflictedSetInSteps,
  resolveConflictsInSteps,
  selectAuthKeys,
  stateKeyOf,
  type Branch,
  type RoomEvent,
  type RoomVersion,
  type StateKeyTuple,
  type StateLookup,
  type Steps,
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

/** What resolution may ask of the agreed state, to judge these events. */
function* keysToJudge(version: RoomVersion, events: readonly RoomEvent[]): Steps<StateKeyTuple[]> {
  const keys = new Map([CREATE, POWER_LEVELS].map((key) => [stateKeyOf(...key), key]));
  for (const event of events) {
    const own: StateKeyTuple = [event.pdu.type, event.pdu.state_key ?? ''];
    for (const key of [own, ...authKeysOf(version, event)]) keys.set(stateKeyOf(...key), key);
    yield;
  }
  return [...keys.values()];
}

function* branchOf(workspace: Workspace, state: State, keys: readonly string[]): Steps<Branch> {
  const branch = new Map<string, RoomEvent>();
  for (const key of keys) {
    const event = workspace.event(workspace.idIn(state, key) ?? '');
    if (event) branch.set(key, event);
    yield;
  }
  return branch;
}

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
    const keys = states.length === 1 ? [] : await workspace.keysThatDiffer(states);
    if (keys.length === 0) return first;

    const stop = this.duration.startTimer();
    const { version } = workspace.head;
    const { event } = workspace;
    const branches: Branch[] = [];
    for (const state of states) {
      const ids = await mapGradually(keys, (key) => workspace.idIn(state, key));
      await workspace.loadChains(
        ids.filter((id) => id !== null),
        cited,
      );
      branches.push(await runGradually(branchOf(workspace, state, keys)));
    }
    const agreed = await workspace.derive(
      first,
      keys.map((key) => [key, null]),
    );
    const difference =
      version.stateResolution === 'v1' ? new Set<string>() : await runGradually(authDifferenceInSteps(branches, event));
    const unconflicted = await this.agreedFor(workspace, agreed, branches, difference);

    const resolved = await runGradually(
      resolveConflictsInSteps(version, {
        branches,
        authDifference: difference,
        unconflicted,
        event,
        isRejected: (eventId) => isRejected(event(eventId)),
      }),
    );
    const state = await workspace.derive(
      agreed,
      await mapGradually(resolved, ([key, { eventId }]) => [key, eventId] as const),
    );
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
    const judged = await runGradually(fullConflictedSetInSteps(version, branches, difference, workspace.event));
    const tuples = await runGradually(keysToJudge(version, judged));
    const lookup = await workspace.lookup(agreed, tuples);
    const near = (await mapGradually(tuples, (key) => lookup(...key))).filter((event) => event !== undefined);
    await workspace.loadChains(
      near.map(({ eventId }) => eventId),
      cited,
    );

    // These few entries nearly always account for all of it. Only the rest needs the whole state's chain.
    for (const { eventId } of near) difference.delete(eventId);
    for (const eventId of await runGradually(authChainInSteps(near, workspace.event))) difference.delete(eventId);
    if (difference.size > 0) {
      const differing = [...agreed.differences];
      const less = differing.flatMap(([key]) => workspace.idIn(workspace.current, key) ?? []);
      // Events of the work in hand are not stored yet, so their chains are followed here.
      const others = differing.flatMap(([, eventId]) => eventId ?? []);
      await workspace.loadChains(others, cited);
      const events = others.flatMap((id) => workspace.event(id) ?? []);
      const plus = [...others, ...(await runGradually(authChainInSteps(events, workspace.event)))];
      for (const eventId of await this.rows.inChainOfState(roomId, { at, less, plus }, difference))
        difference.delete(eventId);
    }
    return lookup;
  }
}
