import {
  isRoomVersionId,
  membershipOf,
  powerLevelsOf,
  ROOM_VERSIONS,
  type PushContext,
  type StateKeyTuple,
} from '@ganglion/protocol';
import { CurrentState, FOR_EVER, MemberCounts, RoomMembers, type StoredEvent } from '@ganglion/rooms';
import { AccountData } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import type { Verdict } from './compiled-rules.ts';
import { PushRules } from './push-rules.ts';

export type Evaluate = (event: StoredEvent) => Verdict | undefined;

function senderMayNotify(state: readonly StoredEvent[], sender: string, key: string): boolean {
  const lookup = (type: string): StoredEvent | undefined => state.find(({ pdu }) => pdu.type === type);
  const id = lookup('m.room.create')?.pdu.content['room_version'];
  const levels = powerLevelsOf(ROOM_VERSIONS[typeof id === 'string' && isRoomVersionId(id) ? id : '1'], lookup);
  const needed = levels.notification(key);
  return needed !== undefined && levels.user(sender) >= needed;
}

/** Decides which events notify a user, by their rules, their name and the rooms' power levels as these now stand. */
@Injectable()
export class PushRuleEvaluator {
  constructor(
    private readonly rules: PushRules,
    private readonly accountData: AccountData,
    private readonly members: RoomMembers,
    private readonly state: CurrentState,
    private readonly counts: MemberCounts,
  ) {}

  /** For any event of the given rooms. It reads all their memberships, which `ofEvents` does not. */
  async of(userId: string, roomIds: readonly string[]): Promise<Evaluate> {
    const members = await this.members.ofAll(roomIds);
    return this.with(userId, roomIds, ({ roomId, position }) => members.get(roomId)?.countsAt(position).joined ?? 0);
  }

  /** For these events only. */
  async ofEvents(userId: string, events: readonly StoredEvent[]): Promise<Evaluate> {
    const countsAt = await this.counts.at(events);
    return this.with(userId, [...new Set(events.map(({ roomId }) => roomId))], (event) => countsAt(event).joined);
  }

  private async with(
    userId: string,
    roomIds: readonly string[],
    joinedAt: (event: StoredEvent) => number,
  ): Promise<Evaluate> {
    const keys: StateKeyTuple[] = [
      ['m.room.create', ''],
      ['m.room.power_levels', ''],
      ['m.room.member', userId],
    ];
    const queries = roomIds.flatMap((roomId) =>
      keys.map(([type, stateKey]) => ({ roomId, type, stateKey, at: FOR_EVER })),
    );
    const [decide, data, entries] = await Promise.all([
      this.rules.evaluatorOf(userId),
      this.accountData.of(userId),
      this.state.entries(queries),
    ]);
    const stateByRoom = Map.groupBy(entries, ({ roomId }) => roomId);
    return (event) => {
      const { sender } = event.pdu;
      if (sender === userId || event.redactedBy || data.ignores(sender)) return undefined;
      const isInvite =
        event.pdu.type === 'm.room.member' && event.pdu.state_key === userId && membershipOf(event) === 'invite';
      if (isInvite && data.inviteFrom(sender) !== 'allowed') return undefined;
      const state = stateByRoom.get(event.roomId) ?? [];
      const context: PushContext = {
        memberCount: () => joinedAt(event),
        displayName: () => {
          const name = state.find(({ pdu }) => pdu.type === 'm.room.member')?.pdu.content['displayname'];
          return typeof name === 'string' ? name : undefined;
        },
        senderMayNotify: (key) => senderMayNotify(state, sender, key),
      };
      return decide(event, context);
    };
  }
}
