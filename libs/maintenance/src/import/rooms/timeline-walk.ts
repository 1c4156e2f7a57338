import { isJsonObject, keyOfEvent, prevEventIds, stateKeyOf } from '@ganglion/protocol';
import {
  BLOCK_SIZE,
  HISTORY_VISIBILITY,
  MAX_MISSING,
  nidOfSynapseEvent,
  positionOfSynapseEvent,
  strippedStateOf,
} from '@ganglion/rooms';
import { idsOf, type CurrentState } from './current-state.ts';
import { addEvent, isAccepted, isOutOfBand, isShown } from './event-rows.ts';
import { referenceOf, type Reference } from './references.ts';
import type { RoomEnd } from './room-end.ts';
import type { Room, SourceEvent } from './source-event.ts';
import { StateWalk, type RoomTools } from './state-walk.ts';

/** A branch that nothing has followed for this many events no longer holds the current state back. */
const TIP_LIFE = 20;
const VISIBILITY_KEY = stateKeyOf(HISTORY_VISIBILITY, '');

/** Whether backfill has yet to fetch it. */
export const isLacking = (parent: Reference | undefined): boolean => parent === undefined || parent.isOutlier;

/**
 * Goes through a room's events in the order in which Synapse gave them to clients, and writes the history of its current
 * state. Each state event enters that in its turn. Where the room's branches have met, a state delta makes it the
 * state that Synapse has stored there.
 */
export class TimelineWalk {
  private readonly states: StateWalk;
  /** The events that nothing follows, with the count at which each came. */
  private readonly tipsAt: Map<string, number>;
  private count = 0;

  constructor(
    private readonly room: Room,
    private readonly tools: RoomTools,
    private readonly current: CurrentState,
    tips: readonly string[],
    private readonly nextGapNid: () => number,
  ) {
    this.states = new StateWalk(idsOf(current.entries), tools);
    this.tipsAt = new Map(tips.map((id) => [id, 0]));
  }

  get tips(): string[] {
    return [...this.tipsAt.keys()];
  }

  async add(event: SourceEvent): Promise<void> {
    const { room, tools, current, states } = this;
    if (!tools.isLocal(event.pdu.sender)) current.head.federates = true;
    if (event.isOutlier) {
      await this.addOutlier(event);
      return;
    }
    const position = positionOfSynapseEvent(event.stream);
    const replaced = await states.before(event);
    if (isAccepted(event)) await this.follow(event, position - 1);
    const stateBefore = states.state.ref(current.head.state_position, tools.batch().addSnapshot);
    states.after(event);
    if (replaced !== null) await tools.references.load([replaced]);
    const isInTimeline = isShown(room, tools, event);
    const replaces = tools.references.get(replaced);
    addEvent(room, tools, event, { position: isInTimeline ? position : undefined, stateBefore, replaces });
    if (!isInTimeline) return;
    current.head.position = position;
    const key = event.pdu.state_key === undefined ? undefined : keyOfEvent(event);
    // An event that was an outlier at first may have come into the state before its own turn.
    if (key !== undefined && current.entries.get(key)?.eventId !== event.eventId)
      this.set(key, referenceOf(event), position);
  }

  /** After the last event, whose stream ordering is given. */
  async close(end: RoomEnd, stream: number): Promise<void> {
    const { entries, head } = this.current;
    const changes = new Map<string, string | null>();
    if (end.isResident) for (const key of entries.keys()) if (!end.state.has(key)) changes.set(key, null);
    for (const [key, eventId] of end.state) if (entries.get(key)?.eventId !== eventId) changes.set(key, eventId);
    await this.applyDelta(changes, positionOfSynapseEvent(stream) + 1, true);
    head.extremities = end.extremities;
  }

  private async addOutlier(event: SourceEvent): Promise<void> {
    const { room, tools, current } = this;
    const { eventId, pdu, unsigned } = event;
    if (!isOutOfBand(event) || pdu.state_key === undefined || !current.isOfLocalUser(keyOfEvent(event))) {
      addEvent(room, tools, event);
      return;
    }
    const key = keyOfEvent(event);
    const replaced = current.entries.get(key)?.eventId;
    await tools.references.load([replaced]);
    addEvent(room, tools, event, { replaces: tools.references.get(replaced) });
    const roomState = unsigned['invite_room_state'] ?? unsigned['knock_room_state'];
    if (Array.isArray(roomState)) {
      const json = JSON.stringify(strippedStateOf(roomState.filter(isJsonObject), pdu.state_key));
      tools.batch().strippedStates.push({ event_id: eventId, json });
    }
    // In a room that the server is in, the event also comes as any other does.
    if (!current.isResident) this.set(key, referenceOf(event), positionOfSynapseEvent(event.stream));
  }

  /** Takes an accepted event for the newest, and puts a gap or a state delta before it if it needs one. */
  private async follow(event: SourceEvent, position: number): Promise<void> {
    const { tipsAt, tools } = this;
    const parents = prevEventIds(event.pdu);
    const hasGap = parents
      .map((id) => tools.references.get(id))
      .some((parent) => isLacking(parent) || (parent?.stream ?? 0) < 0);
    // Synapse builds its own events on the current state.
    const isOwn = tools.isLocal(event.pdu.sender);
    this.count++;
    for (const [id, at] of tipsAt)
      if (isOwn || hasGap || parents.includes(id) || this.count - at > TIP_LIFE) tipsAt.delete(id);
    const { differences } = this.states.state;
    if (tipsAt.size === 0 && differences.size > 0) await this.applyDelta(new Map(differences), position, isOwn);
    tipsAt.set(event.eventId, this.count);
    if (hasGap) this.addGap(event, position);
  }

  private addGap({ eventId, depth, pdu, stream }: SourceEvent, position: number): void {
    const { room, tools, current } = this;
    const batch = tools.batch();
    const nid = this.nextGapNid();
    batch.gaps.push({ nid, room_nid: room.nid, position, depth });
    batch.checked.push({ room_nid: room.nid, below: nidOfSynapseEvent(stream) });
    const missing = prevEventIds(pdu)
      .filter((id) => isLacking(tools.references.get(id)))
      .slice(0, MAX_MISSING);
    if (missing.length > 0)
      batch.backwardExtremities.push({
        position: -nid * BLOCK_SIZE,
        room_nid: room.nid,
        depth,
        missing,
        near_id: eventId,
      });
    // Gaps are looked for only in a room that federates, and a purge makes one in any room.
    current.head.federates = true;
    current.head.position = current.head.state_position = position;
  }

  /**
   * Who may see an event follows from the current state at its position. Another server's idea of the state may be out
   * of date, so unless it `isCertain`, it takes neither a local user's membership nor the visibility back.
   */
  private async applyDelta(
    changes: ReadonlyMap<string, string | null>,
    position: number,
    isCertain: boolean,
  ): Promise<void> {
    const { tools, current } = this;
    await tools.references.load(changes.values());
    for (const [key, eventId] of changes) {
      const event = tools.references.get(eventId);
      const present = current.entries.get(key);
      if (event === undefined && present === undefined) continue;
      const isGuarded = !isCertain && present !== undefined && (key === VISIBILITY_KEY || current.isOfLocalUser(key));
      // An event that Synapse fetched, and did not receive, has no place in the order of arrival.
      const isOlder =
        event === undefined || (event.stream > 0 && nidOfSynapseEvent(event.stream) < (present?.nid ?? 0));
      if (!isGuarded || !isOlder) this.set(key, event, position);
    }
  }

  private set(key: string, event: Reference | undefined, position: number): void {
    this.current.set(key, event, position);
    this.states.state.setInBase(key, event?.eventId ?? null);
  }
}
