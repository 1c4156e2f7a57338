import { selectAuthKeys } from '../auth/auth-events.ts';
import { authorise } from '../auth/authorise.ts';
import type { StateLookup } from '../auth/state.ts';
import type { EventDraft, Pdu, RoomEvent } from '../events/pdu.ts';
import type { JsonObject } from '../json/value.ts';
import type { RoomVersion } from '../room-versions.ts';
import { stateKeyOf } from '../state/conflicts.ts';
import { Graph, type State } from './graph.ts';
import { ALICE, BOB, CREATOR, member, stateEvent } from './room.ts';

/** An event whose ID is a label, and which has neither hash nor signature: resolution reads neither. */
export function labelledEvent(eventId: string, { stateKey, ...draft }: EventDraft, fields: Partial<Pdu>): RoomEvent {
  const roomId = '!create';
  const blank = { prev_events: [], auth_events: [], depth: 1, origin_server_ts: 0, signatures: {} };
  const pdu = { ...blank, ...draft, state_key: stateKey, room_id: roomId, hashes: { sha256: '' }, ...fields };
  return { eventId, roomId, pdu };
}

export const topic = (sender: string): EventDraft => stateEvent(sender, 'm.room.topic');

export const joinRule = (sender: string, rule: string): EventDraft =>
  stateEvent(sender, 'm.room.join_rules', { join_rule: rule });

/** A public room that the creator, Alice at level 50 and Bob have joined. Its last event is `$base`. */
export class ForkedRoom extends Graph {
  constructor(version: RoomVersion) {
    super(version);
    this.receive(labelledEvent('$create', stateEvent(CREATOR, 'm.room.create', { creator: CREATOR }), {}));
    this.branch('$create', {
      $creator: member(CREATOR, 'join'),
      $levels: this.levels(CREATOR, { [ALICE]: 50 }),
      $public: joinRule(CREATOR, 'public'),
      $alice: member(ALICE, 'join'),
      $base: member(BOB, 'join'),
    });
  }

  levels(sender: string, users: JsonObject): EventDraft {
    const creator = this.version.privilegedCreators ? {} : { [CREATOR]: 100 };
    return stateEvent(sender, 'm.room.power_levels', { users: { ...creator, ...users } });
  }

  /** Sends the drafts in a row after an event, each under its key as ID. */
  branch(from: string, drafts: Record<string, EventDraft>): this {
    let last = from;
    for (const [eventId, draft] of Object.entries(drafts)) {
      if (!this.trySend(eventId, draft, [last])) throw new Error(`${eventId} is not allowed.`);
      last = eventId;
    }
    return this;
  }

  /** Sends the draft if the state after `previous` allows it. */
  trySend(eventId: string, draft: EventDraft, previous: string[], timestamp = this.events.size): boolean {
    const state = lookupIn(this.stateAfter(previous));
    const event = labelledEvent(eventId, draft, {
      prev_events: previous,
      auth_events: selectAuthKeys(this.version, draft).flatMap((key) => state(...key)?.eventId ?? []),
      depth: Math.max(...previous.map((id) => this.event(id)!.pdu.depth)) + 1,
      origin_server_ts: timestamp,
    });
    const { allowed } = authorise(this.version, event, state);
    if (allowed) this.receive(event);
    return allowed;
  }

  /** The event that holds a key once all branches are resolved. */
  winner(type: string, stateKey = ''): string | undefined {
    return lookupIn(this.stateAfter())(type, stateKey)?.eventId;
  }
}

export function lookupIn(state: State): StateLookup {
  return (type, stateKey) => state.get(stateKeyOf(type, stateKey));
}
