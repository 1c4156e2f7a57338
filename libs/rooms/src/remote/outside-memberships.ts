import { overloaded } from '@ganglion/platform';
import { serverNameOf, type BuiltEvent, type JsonValue, type RoomVersion } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { EventStore } from '../storage/event-store.ts';
import type { StoredEvent } from '../storage/stored-event.ts';
import { strippedStateOf, StrippedStates } from '../storage/stripped-state.ts';
import { CurrentState } from '../views/current-state.ts';
import { Residence } from '../views/residence.ts';
import { RoomHeads } from '../views/room-heads.ts';
import { emptyHead, GraphAppend } from '../writing/graph-append.ts';

const MAX_ATTEMPTS = 200;

export interface OutsideOptions {
  /** What came with the event, for clients to show. */
  readonly roomState?: readonly JsonValue[];
  /** Says whether the event is to replace the user's present member event. */
  readonly replaces?: (current: StoredEvent | undefined) => boolean;
}

/**
 * Our users' invites, knocks and their ends, in rooms that this server is not in. No state is there to judge these
 * events by, so they are only shown to their user, and the room is left with no extremity to build on.
 */
@Injectable()
export class OutsideMemberships {
  constructor(
    private readonly heads: RoomHeads,
    private readonly residence: Residence,
    private readonly state: CurrentState,
    private readonly events: EventStore,
    private readonly strippedStates: StrippedStates,
    private readonly append: GraphAppend,
  ) {}

  /** The servers of those who sent the stripped state, which is all that a knock leaves to go by. */
  async serversShownWith(eventId: string): Promise<string[]> {
    const events = (await this.strippedStates.of([eventId])).get(eventId) ?? [];
    return events.flatMap(({ sender }) => (typeof sender === 'string' ? (serverNameOf(sender) ?? []) : []));
  }

  /** Does nothing if this server is in the room after all: the event then comes as any other does. */
  async record(version: RoomVersion, event: BuiltEvent, { roomState, replaces }: OutsideOptions = {}): Promise<void> {
    const { roomId, eventId } = event;
    const key = ['m.room.member', event.pdu.state_key ?? ''] as const;
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      const head = (await this.heads.get(roomId)) ?? emptyHead(roomId, version);
      if (await this.residence.isResident(head)) return;
      const current = (await this.state.lookup(roomId, [key]))(...key);
      if (current?.eventId === eventId || replaces?.(current) === false) return;
      const stored = await this.events.findAnywhere(eventId);
      if (stored && stored.roomId !== roomId) return;
      const isCommitted = await this.append.update(head, {
        hidden: stored ? [] : [{ ...event, replaces: current, standing: 'unchecked', stateBefore: undefined }],
        changes: [{ key, from: current, to: event }],
        dropped: head.extremities.map((extremity) => extremity.eventId),
        stripped: roomState && { eventId, events: strippedStateOf(roomState, key[1]) },
      });
      if (isCommitted) return;
    }
    throw overloaded();
  }
}
