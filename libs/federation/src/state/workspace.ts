import { batchesOf, mapGradually, runGradually, sha256, yieldIfDue } from '@ganglion/platform';
import {
  keyOfEvent,
  runAtOnce,
  stateKeyOf,
  tupleOf,
  type BuiltEvent,
  type RoomEvent,
  type StateKeyTuple,
  type Steps,
} from '@ganglion/protocol';
import {
  isRejected,
  type CurrentState,
  type EntryChange,
  type GraphEvent,
  type GraphStore,
  type RoomHead,
  type Snapshot,
  type StateChanges,
  type StateRef,
  type StateRows,
} from '@ganglion/rooms';

/** One state of the room, as its differences from the current state. It costs nothing where there is no fork. */
export interface State {
  readonly differences: StateChanges;
  /** A state that it was made from, whose snapshot its own can build on. */
  readonly parent?: State;
}

export type EntryLookup = (type: string, stateKey: string) => (BuiltEvent & { readonly position?: number }) | undefined;

const KEYS_AT_ONCE = { count: 2000 };

/** The events and states of one room that one piece of work has in hand, relative to one head. */
export class Workspace {
  readonly current: State = { differences: new Map() };
  private readonly events = new Map<string, GraphEvent>();
  /** Those whose auth chains are here too. */
  private readonly chained = new Set<string>();
  /** The current state, for every key that a state differs in or that was looked up. */
  private readonly currentIds = new Map<string, string | null>();
  private readonly currentEvents = new Map<string, BuiltEvent>();
  private hasWholeCurrent = false;
  private readonly statesAfter = new Map<string, State>();
  private readonly refs = new Map<State, StateRef>();
  private unsaved: Snapshot[] = [];

  constructor(
    readonly head: RoomHead,
    private readonly store: GraphStore,
    private readonly rows: StateRows,
    private readonly currentState: CurrentState,
  ) {
    this.refs.set(this.current, { base: head.statePosition, snapshot: undefined });
    const [only, ...others] = head.extremities;
    if (only && others.length === 0) this.statesAfter.set(only.eventId, this.current);
  }

  /** An event of any room, if it has been loaded or added. */
  readonly event = (eventId: string): GraphEvent | undefined => this.events.get(eventId);

  add(events: Iterable<GraphEvent>): void {
    for (const event of events) this.events.set(event.eventId, event);
  }

  async load(ids: Iterable<string>): Promise<void> {
    this.add((await this.store.load([...ids].filter((id) => !this.events.has(id)))).values());
  }

  /** Loads state events with their auth chains. `citedBy` gives what an event that is not yet stored cites. */
  async loadChains(ids: Iterable<string>, citedBy: (event: RoomEvent) => readonly string[]): Promise<void> {
    const wanted = new Set(ids);
    const absent: string[] = [];
    for (const id of wanted) {
      if (this.chained.has(id)) continue;
      const event = this.events.get(id);
      if (event) for (const cited of citedBy(event)) wanted.add(cited);
      else absent.push(id);
      this.chained.add(id);
      await yieldIfDue();
    }
    if (absent.length === 0) return;
    for (const [id, event] of await this.store.withChains(absent)) {
      this.chained.add(id);
      if (!this.events.has(id)) this.events.set(id, event);
    }
  }

  /** For a key that one of this workspace's states differs in, or that has been looked up. */
  idIn({ differences }: State, key: string): string | null {
    return differences.has(key) ? (differences.get(key) ?? null) : (this.currentIds.get(key) ?? null);
  }

  keysThatDiffer(states: readonly State[]): Promise<string[]> {
    return runGradually(this.differingKeys(states));
  }

  /** A state's differences never repeat the current state, so equal states have equal differences. */
  isSame({ differences: one }: State, { differences: other }: State): boolean {
    return one === other || (one.size === other.size && one.entries().every(([key, id]) => other.get(key) === id));
  }

  /** A lookup that answers for these keys. */
  async lookup(state: State, tuples: readonly StateKeyTuple[]): Promise<EntryLookup> {
    const keys = await mapGradually(tuples, (tuple) => stateKeyOf(...tuple));
    await this.loadCurrent(keys);
    const ids = await mapGradually(keys, (key) => this.idIn(state, key));
    await this.load(ids.filter((id) => id !== null).filter((id) => !this.currentEvents.has(id)));
    return (type, stateKey) => {
      const id = this.idIn(state, stateKeyOf(type, stateKey)) ?? '';
      return this.currentEvents.get(id) ?? this.events.get(id);
    };
  }

  /** Of two changes to one key, the later counts. */
  async derive(parent: State, changes: Iterable<readonly [key: string, eventId: string | null]>): Promise<State> {
    const differences = new Map(parent.differences);
    for (const some of batchesOf(changes, KEYS_AT_ONCE)) {
      await this.loadCurrent(some.map(([key]) => key));
      for (const [key, id] of some) {
        if (id === this.idIn(this.current, key)) differences.delete(key);
        else differences.set(key, id);
      }
      await yieldIfDue();
    }
    return differences.size === 0 ? this.current : { differences, parent };
  }

  async including(state: State, event: RoomEvent): Promise<State> {
    return event.pdu.state_key === undefined
      ? state
      : this.derive(state, new Map([[keyOfEvent(event), event.eventId]]));
  }

  /** The whole current state: each entry's key, by its event's ID. */
  async wholeCurrent(): Promise<Map<string, string>> {
    if (!this.hasWholeCurrent) {
      for (const [key, id] of await this.rows.at(this.head.roomId, this.head.statePosition))
        this.currentIds.set(key, id);
      this.hasWholeCurrent = true;
    }
    return new Map([...this.currentIds].flatMap(([key, id]) => (id === null ? [] : [[id, key]])));
  }

  /** The state that has exactly these entries. */
  async stateOf(entries: ReadonlyMap<string, string>, near: State = this.current): Promise<State> {
    const keys = [...(await this.wholeCurrent()).values(), ...near.differences.keys()];
    return this.derive(near, new Map([...keys.map((key) => [key, null] as const), ...entries]));
  }

  async stored(ref: StateRef): Promise<State> {
    const [undoing, snapshots] = await Promise.all([
      this.rows.undoing(this.head.roomId, ref.base, this.head.statePosition),
      this.rows.snapshots([ref.snapshot]),
    ]);
    const state = await this.derive(this.current, new Map([...undoing, ...snapshots(ref.snapshot)]));
    if (!this.refs.has(state)) this.refs.set(state, ref);
    return state;
  }

  /** For a settled event, or one whose state has been given to `assume`. */
  async stateAfter(eventId: string): Promise<State> {
    const known = this.statesAfter.get(eventId);
    if (known) return known;
    await this.load([eventId]);
    const event = this.events.get(eventId);
    if (event?.stateBefore === undefined) throw new Error('The state at an event is not known');
    const before = await this.stored(event.stateBefore);
    return this.assume(eventId, isRejected(event) ? before : await this.including(before, event));
  }

  assume(eventId: string, stateAfter: State): State {
    this.statesAfter.set(eventId, stateAfter);
    return stateAfter;
  }

  /** The changes to these keys that would make the current state into another. */
  async changesTowards(state: State, keys: readonly string[]): Promise<EntryChange[]> {
    const tuples = await mapGradually(keys, tupleOf);
    const [from, to] = [await this.lookup(this.current, tuples), await this.lookup(state, tuples)];
    return mapGradually(tuples, (key) => ({ key, from: from(...key), to: to(...key) }));
  }

  /** How the state is stored, once `save` has resolved: as changes to the nearest stored ancestor, or to none. */
  refOf(state: State): StateRef {
    const known = this.refs.get(state);
    if (known) return known;
    let ancestor = state.parent ?? this.current;
    while (!this.refs.has(ancestor)) ancestor = ancestor.parent ?? this.current;
    let keys = runAtOnce(this.differingKeys([state, ancestor]));
    if (keys.length >= state.differences.size) [ancestor, keys] = [this.current, [...state.differences.keys()]];

    const { base, snapshot: parentId } = this.refOf(ancestor);
    const changes = new Map(keys.map((key) => [key, this.idIn(state, key)]));
    // Named after its content, so that work which is done twice stores it once.
    const id = keys.length === 0 ? parentId : sha256(JSON.stringify([parentId, ...changes])).slice(0, 32);
    if (id !== undefined && id !== parentId) this.unsaved.push({ id, parentId, changes });
    this.refs.set(state, { base, snapshot: id });
    return { base, snapshot: id };
  }

  async save(): Promise<void> {
    await this.rows.addSnapshots(this.unsaved);
    this.unsaved = [];
  }

  private *differingKeys(states: readonly State[]): Steps<string[]> {
    const [first = this.current, ...others] = states;
    const keys = new Set<string>();
    for (const { differences } of states) {
      for (const key of differences.keys()) {
        const id = this.idIn(first, key);
        if (!keys.has(key) && others.some((state) => this.idIn(state, key) !== id)) keys.add(key);
        yield;
      }
    }
    return [...keys];
  }

  private async loadCurrent(keys: readonly string[]): Promise<void> {
    const { roomId, statePosition: at } = this.head;
    const absent = this.hasWholeCurrent ? [] : keys.filter((key) => !this.currentIds.has(key));
    for (const some of batchesOf(absent, KEYS_AT_ONCE)) {
      const queries = some.map(tupleOf).map(([type, stateKey]) => ({ roomId, type, stateKey, at }));
      const found = await mapGradually(
        await this.currentState.entries(queries),
        (event) => [keyOfEvent(event), event] as const,
      );
      for (const key of some) this.currentIds.set(key, null);
      for (const [key, event] of found) {
        this.currentIds.set(key, event.eventId);
        this.currentEvents.set(event.eventId, event);
      }
    }
  }
}
