import {
  isUserId,
  membershipOf,
  objectAt,
  powerLevelsOf,
  type PowerLevels,
  type StateKeyTuple,
} from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { CurrentState } from './current-state.ts';
import { Memberships } from './memberships.ts';
import { RoomHeads } from './room-heads.ts';

const POWER_KEYS: readonly StateKeyTuple[] = [
  ['m.room.create', ''],
  ['m.room.power_levels', ''],
];

/** It is no user ID, so no valid power levels name it, and it has the default level. */
export const UNNAMED_USER = '';

/** Power in a room, for actions that are not events and so are not authorised as events are. */
@Injectable()
export class RoomPower {
  constructor(
    private readonly heads: RoomHeads,
    private readonly state: CurrentState,
    private readonly memberships: Memberships,
  ) {}

  async levels(roomId: string): Promise<PowerLevels> {
    const { version } = await this.heads.require(roomId);
    return powerLevelsOf(version, await this.state.lookup(roomId, POWER_KEYS));
  }

  /** The joined users whom the create event or the power levels give at least the default level, the highest first. */
  async namedMembers(roomId: string): Promise<string[]> {
    const [levels, state] = await Promise.all([this.levels(roomId), this.state.lookup(roomId, POWER_KEYS)]);
    const create = state('m.room.create', '')?.pdu;
    const listed = Object.keys(objectAt(state('m.room.power_levels', '')?.pdu.content ?? {}, 'users'));
    const named = [create?.sender, create?.content['creator'], create?.content['additional_creators'], listed].flat();
    const levelOf = (userId: string): number => Math.min(levels.user(userId), Number.MAX_VALUE);
    const userIds = [...new Set(named.filter((id) => typeof id === 'string'))]
      .filter((userId) => isUserId(userId) && levelOf(userId) >= levelOf(UNNAMED_USER))
      .sort((a, b) => levelOf(b) - levelOf(a));
    const members = await this.state.lookup(
      roomId,
      userIds.map((userId) => ['m.room.member', userId]),
    );
    return userIds.filter((userId) => membershipOf(members('m.room.member', userId)) === 'join');
  }

  async maySetState(userId: string, roomId: string, type: string): Promise<boolean> {
    if ((await this.memberships.in(userId, roomId)) !== 'join') return false;
    const levels = await this.levels(roomId);
    return levels.user(userId) >= levels.event(type, true);
  }
}
