import { ROOM_VERSIONS, type BuiltEvent, type JsonObject } from '@ganglion/protocol';
import type { CurrentState, EventStatus, GraphStore, GraphWrite, StateRows } from '@ganglion/rooms';
import { Extremities } from '../receiving/extremities.ts';
import { settle } from '../receiving/verdict.ts';
import { Workspace, type State } from '../state/workspace.ts';

interface Options {
  readonly status?: EventStatus;
  readonly stateKey?: string;
  readonly sender?: string;
  readonly content?: JsonObject;
}

/** A room whose one extremity is `$start`. Nothing of it is stored, so its workspace holds all that there is. */
export class ReceivedRoom {
  readonly workspace = new Workspace(
    {
      roomId: '!room:one',
      version: ROOM_VERSIONS['11'],
      position: 1,
      statePosition: 1,
      extremities: [{ eventId: '$start', depth: 1 }],
    },
    { load: () => Promise.resolve(new Map()) } as unknown as GraphStore,
    {} as StateRows,
    { entries: () => Promise.resolve([]) } as unknown as CurrentState,
  );
  readonly extremities = new Extremities(this.workspace);
  readonly writes: GraphWrite[] = [];

  /** Takes an event on the state after its first parent, and gives the state after it. */
  async receive(eventId: string, parents: string[], options: Options = {}): Promise<State> {
    const { status = 'accepted', stateKey, sender = '@a:two', content = {} } = options;
    const pdu = {
      type: 'a.b',
      state_key: stateKey,
      sender,
      content,
      prev_events: parents,
      auth_events: [],
      depth: 2,
      origin_server_ts: 0,
      hashes: { sha256: '' },
      signatures: {},
    };
    const event: BuiltEvent = { eventId, roomId: '!room:one', pdu, json: JSON.stringify(pdu) };
    this.writes.push(await settle(this.workspace, event, status, await this.workspace.stateAfter(parents[0]!)));
    if (status === 'accepted') await this.extremities.advance(event);
    return this.workspace.stateAfter(eventId);
  }
}
