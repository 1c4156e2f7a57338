import { holdingBriefly, jsonObject, Metrics, optional, overloaded } from '@ganglion/platform';
import {
  keyOfEvent,
  objectAt,
  prevEventIds,
  stateKeyOf,
  tupleOf,
  type BuiltEvent,
  type JsonObject,
  type RoomVersion,
} from '@ganglion/protocol';
import {
  authorisersOf,
  badAnswer,
  CurrentState,
  emptyHead,
  GraphAppend,
  Handshakes,
  isSettled,
  Residence,
  RoomHeads,
  throughAnyOf,
  type GraphEvents,
} from '@ganglion/rooms';
import { Injectable } from '@nestjs/common';
import type { Histogram } from 'prom-client';
import { z } from 'zod';
import { pduList, PeerRooms, Whole_STATE, type PeerRoom } from '../fetching/peer-room.ts';
import { entriesOf } from '../fetching/peer-states.ts';
import { JOINED_STATE } from '../receiving/allowances.ts';
import { Intake } from '../receiving/intake.ts';
import { Outliers } from '../receiving/outliers.ts';
import { faultByAuthEvents, faultByState } from '../state/judgement.ts';
import type { Workspace } from '../state/workspace.ts';
import { Workspaces } from '../state/workspaces.ts';

const joinAnswer = z.object({
  state: pduList,
  auth_chain: pduList,
  event: optional(jsonObject),
  members_omitted: optional(z.boolean()),
});
type JoinAnswer = z.infer<typeof joinAnswer>;

/** How much of a room's state goes into one commit. Every other writer waits for the log's lock meanwhile. */
const ENTRIES_AT_ONCE = 250;
const MAX_ATTEMPTS = 200;

/** Joins a room through a server that is in it. */
@Injectable()
export class RemoteJoins {
  private readonly duration: Histogram;

  constructor(
    private readonly handshakes: Handshakes,
    private readonly peers: PeerRooms,
    private readonly outliers: Outliers,
    private readonly intake: Intake,
    private readonly workspaces: Workspaces,
    private readonly heads: RoomHeads,
    private readonly state: CurrentState,
    private readonly residence: Residence,
    private readonly append: GraphAppend,
    metrics: Metrics,
  ) {
    const buckets = [0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300];
    this.duration = metrics.histogram(
      'remote_join_seconds',
      'Joins through another server that succeeded.',
      [],
      buckets,
    );
  }

  async perform(roomId: string, userId: string, content: JsonObject, servers: readonly string[]): Promise<void> {
    const stop = this.duration.startTimer();
    const through = async (server: string): Promise<void> => {
      const { version, event } = await this.handshakes.make(server, { kind: 'join', roomId, userId, content });
      await this.expect(server, roomId, version);
      const head = await this.heads.require(roomId);
      const isResident = await this.residence.isResident(head);
      const query = { omit_members: String(isResident) };
      const answer = await this.handshakes.send(server, 'join', event, { schema: joinAnswer, query, ...Whole_STATE });
      const peer = this.peers.of(server, head);
      const join = await countersigned(peer, event, answer);
      if (isResident) await this.intake.take(roomId, [{ event: join, origin: server, mustPass: true }]);
      else await this.enter(peer, join, answer);
    };
    await throughAnyOf(servers, (server) => holdingBriefly(() => through(server)));
    stop();
  }

  /** Makes the room known, so that what is sent for it from now on waits behind this join. */
  private async expect(server: string, roomId: string, version: RoomVersion): Promise<void> {
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      const head = await this.heads.get(roomId);
      if (head?.version === version) return;
      // Until its create event is here, a room's version is only what some invite claimed.
      if (await this.state.content(roomId, 'm.room.create')) throw badAnswer(server, 'it names another room version');
      await this.append.update({ ...(head ?? emptyHead(roomId, version)), version }, { changes: [], dropped: [] });
    }
    throw overloaded();
  }

  private async enter(peer: PeerRoom, join: BuiltEvent, answer: JoinAnswer): Promise<void> {
    if (answer.members_omitted) throw badAnswer(peer.server, 'it left out members that we asked for');
    const { roomId } = join;
    const [state, chain] = await Promise.all([peer.verified(answer.state), peer.verified(answer.auth_chain)]);
    const known = await this.outliers.admit(
      await this.heads.require(roomId),
      peer.server,
      [...chain, ...state],
      JOINED_STATE,
    );
    const entries = new Map(
      entriesOf(
        roomId,
        state.map(({ eventId }) => known.get(eventId)),
      ),
    );

    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      const workspace = await this.workspaces.open(roomId);
      workspace.add(known.values());
      const target = await workspace.stateOf(entries);
      const fault =
        (await faultInRoom(workspace, join, known, entries)) ?? (await faultByState(workspace, join, target));
      if (fault !== undefined) throw badAnswer(peer.server, `its answer does not let us join: ${fault}`);
      if (target === workspace.current && (await this.arrive(workspace, join))) return;

      // Nobody here is in the room yet, so nobody sees its state come in parts.
      const changes = await workspace.changesTowards(target, [...target.differences.keys()]);
      for (let start = 0; start < changes.length; start += ENTRIES_AT_ONCE) {
        const head = start === 0 ? workspace.head : await this.heads.require(roomId);
        const dropped = head.extremities.map(({ eventId }) => eventId);
        if (!(await this.append.update(head, { changes: changes.slice(start, start + ENTRIES_AT_ONCE), dropped })))
          break;
      }
    }
    throw overloaded();
  }

  /** Adds the join to a room whose current state is the one before it. */
  private async arrive(workspace: Workspace, join: BuiltEvent): Promise<boolean> {
    const key = tupleOf(keyOfEvent(join));
    const replaces = (await workspace.lookup(workspace.current, [key]))(...key);
    await workspace.load(prevEventIds(join.pdu));
    const missing = prevEventIds(join.pdu).filter((id) => !isSettled(workspace.event(id)));
    return this.append.update(workspace.head, {
      shown: [{ ...join, replaces, standing: 'accepted', stateBefore: workspace.refOf(workspace.current) }],
      changes: [],
      gap: missing.length > 0 ? { missing, depth: join.pdu.depth, nearId: join.eventId } : undefined,
      dropped: workspace.head.extremities.map(({ eventId }) => eventId),
      added: [join.eventId],
    });
  }
}

/** Our event, with the signatures that the resident server has added. */
async function countersigned(peer: PeerRoom, { eventId, pdu }: BuiltEvent, answer: JoinAnswer): Promise<BuiltEvent> {
  const signatures = { ...objectAt(answer.event ?? {}, 'signatures'), ...pdu.signatures };
  const [join] = await peer.verified([{ ...pdu, signatures }]);
  if (join?.eventId !== eventId) throw badAnswer(peer.server, 'it did not sign the join that it vouches for');
  return join;
}

async function faultInRoom(
  workspace: Workspace,
  join: BuiltEvent,
  known: GraphEvents,
  entries: ReadonlyMap<string, string>,
): Promise<string | undefined> {
  const { version } = workspace.head;
  const key = stateKeyOf('m.room.create', '');
  const create = known.get(entries.get(key) ?? '');
  if (create === undefined) return 'The room has no create event.';
  if ((create.pdu.content['room_version'] ?? '1') !== version.id) return 'The create event names another room version.';
  if ((workspace.idIn(workspace.current, key) ?? create.eventId) !== create.eventId)
    return 'The room had another create event.';
  const ids = authorisersOf(version, join);
  await workspace.load(ids);
  if (!ids.every(workspace.event)) return 'An auth event of the join is missing.';
  return faultByAuthEvents(version, join, workspace.event);
}
