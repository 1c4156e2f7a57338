import { Erasures } from '@ganglion/accounts';
import { JsonText } from '@ganglion/platform';
import { encodePdu, membershipOf, redact, serverNameOf, stateKeyOf } from '@ganglion/protocol';
import {
  changeAt,
  HISTORY_VISIBILITY,
  RoomMembers,
  RoomVisibilities,
  visibilityOf,
  type RoomHead,
} from '@ganglion/rooms';
import { Injectable } from '@nestjs/common';
import { tupleOf } from '../state/workspace.ts';
import type { GraphEvent } from '../store/graph-event.ts';
import { GraphStore } from '../store/graph-store.ts';
import { StateRows, type StateChanges } from '../store/state-rows.ts';

const VISIBILITY_KEY = stateKeyOf(HISTORY_VISIBILITY, '');

/** A server gets in full what one of its users may see. Other events it gets redacted, so that its graph is whole. */
@Injectable()
export class ServerVisibility {
  constructor(
    private readonly store: GraphStore,
    private readonly rows: StateRows,
    private readonly members: RoomMembers,
    private readonly visibilities: RoomVisibilities,
    private readonly erasures: Erasures,
  ) {}

  async textsFor(server: string, { roomId, version }: RoomHead, events: readonly GraphEvent[]): Promise<JsonText[]> {
    const [members, history, snapshots, erased] = await Promise.all([
      this.members.of(roomId),
      this.visibilities.of(roomId),
      this.rows.snapshots(events.map(({ stateBefore }) => stateBefore?.snapshot)),
      this.erasures.among(new Set(events.map(({ pdu }) => pdu.sender))),
    ]);
    const theirs = members.usersOf(server);
    const settings = new Map<string, GraphEvent | undefined>();
    const load = async (id: string | null | undefined): Promise<GraphEvent | undefined> => {
      if (id && !settings.has(id)) settings.set(id, (await this.store.load([id])).get(id));
      return settings.get(id ?? '');
    };

    const maySee = async ({ pdu, stateBefore }: GraphEvent): Promise<boolean> => {
      if (pdu.state_key === undefined && erased.has(pdu.sender)) return false;
      // An outlier is part of some state, which any server in the room may ask for.
      if (stateBefore === undefined || serverNameOf(pdu.sender) === server) return true;
      if (pdu.type === 'm.room.member' && serverNameOf(pdu.state_key ?? '') === server) return true;
      const changes = snapshots(stateBefore.snapshot);
      const visibility = changes.has(VISIBILITY_KEY)
        ? visibilityOf(await load(changes.get(VISIBILITY_KEY)))
        : (changeAt(history, stateBefore.base)?.value ?? 'shared');
      if (visibility === 'world_readable' || visibility === 'shared') return true;
      for (const userId of new Set([...theirs, ...changedUsers(changes, server)])) {
        const key = stateKeyOf('m.room.member', userId);
        const membership = changes.has(key)
          ? membershipOf(await load(changes.get(key)))
          : members.membershipAt(userId, stateBefore.base);
        if (membership === 'join' || (membership === 'invite' && visibility === 'invited')) return true;
      }
      return false;
    };

    const texts: JsonText[] = [];
    for (const event of events) {
      texts.push(new JsonText((await maySee(event)) ? event.json : encodePdu(version, redact(version, event.pdu))));
    }
    return texts;
  }
}

function changedUsers(changes: StateChanges, server: string): string[] {
  return [...changes.keys()]
    .filter((key) => key.includes(server))
    .map(tupleOf)
    .flatMap(([type, userId]) => (type === 'm.room.member' && serverNameOf(userId) === server ? userId : []));
}
