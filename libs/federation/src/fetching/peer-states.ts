import { concurrently } from '@ganglion/peers';
import { holdingBriefly } from '@ganglion/platform';
import { keyOfEvent, stateKeyOf, type BuiltEvent } from '@ganglion/protocol';
import { authorisersOf, GraphStore, isRejected, type GraphEvent } from '@ganglion/rooms';
import { Injectable } from '@nestjs/common';
import { Outliers } from '../receiving/outliers.ts';
import type { State, Workspace } from '../state/workspace.ts';
import { orElse, type PeerRoom } from './peer-room.ts';

/** Beyond this many unknown events, one request for the whole state is cheaper than one for each. */
const MAX_SINGLE_FETCHES = 50;
const FETCHES_AT_ONCE = 8;
const CREATE = stateKeyOf('m.room.create', '');

/** A state's entries, from the events that a peer says it has. One that did not pass our checks is left out. */
export function entriesOf(
  roomId: string,
  events: readonly (GraphEvent | undefined)[],
): [key: string, eventId: string][] {
  return events.flatMap((event) =>
    event?.roomId === roomId && event.pdu.state_key !== undefined && !isRejected(event)
      ? [[keyOfEvent(event), event.eventId]]
      : [],
  );
}

/** Fetches what an event needs in order to be judged, where our own graph does not reach. */
@Injectable()
export class PeerStates {
  constructor(
    private readonly store: GraphStore,
    private readonly outliers: Outliers,
  ) {}

  /** The state before an event as the peer tells it, or nothing if it will not. It is stored as changes to `near`. */
  async before(workspace: Workspace, peer: PeerRoom, eventId: string, near?: State): Promise<State | undefined> {
    const told = await holdingBriefly(() => this.ask(workspace, peer, eventId));
    if (told === undefined) return undefined;
    await workspace.load(told.others);
    const entries = new Map([...entriesOf(workspace.head.roomId, told.others.map(workspace.event)), ...told.current]);
    return told.current.has(CREATE) ? workspace.stateOf(entries, near) : undefined;
  }

  /** Whether the workspace now has all that authorises the event. */
  async authorisers(workspace: Workspace, peer: PeerRoom, event: BuiltEvent): Promise<boolean> {
    const ids = authorisersOf(workspace.head.version, event);
    await workspace.load(ids);
    if (ids.every(workspace.event)) return true;
    await holdingBriefly(async () =>
      this.outliers.admit(workspace.head, peer.server, await peer.authChain(event.eventId).catch(orElse([]))),
    );
    await workspace.load(ids);
    return ids.every(workspace.event);
  }

  /** Stores the events of that state. Gives the entries that it shares with the current one, and the IDs of the others. */
  private async ask(
    workspace: Workspace,
    peer: PeerRoom,
    eventId: string,
  ): Promise<{ current: Map<string, string>; others: string[] } | undefined> {
    const told = await peer.stateIds(eventId).catch(orElse(undefined));
    if (told === undefined) return undefined;
    const keys = await workspace.wholeCurrent();
    const foreign = new Set([...told.pdu_ids, ...told.auth_chain_ids].filter((id) => !keys.has(id)));
    const unknown = await this.store.unknownAmong(foreign);
    await this.outliers.admit(workspace.head, peer.server, await this.fetch(peer, eventId, unknown));
    const current = new Map<string, string>();
    for (const id of told.pdu_ids) {
      const key = keys.get(id);
      if (key !== undefined) current.set(key, id);
    }
    return { current, others: told.pdu_ids.filter((id) => !keys.has(id)) };
  }

  private async fetch(peer: PeerRoom, before: string, ids: ReadonlySet<string>): Promise<BuiltEvent[]> {
    if (ids.size > MAX_SINGLE_FETCHES) {
      return (await peer.stateEvents(before).catch(orElse([]))).filter(({ eventId }) => ids.has(eventId));
    }
    const events: BuiltEvent[] = [];
    await concurrently([...ids], FETCHES_AT_ONCE, async (id) => {
      const event = await peer.event(id).catch(orElse(undefined));
      if (event) events.push(event);
    });
    return events;
  }
}
