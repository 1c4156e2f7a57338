import { powerLevelsOf, type PowerLevels } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { CurrentState } from './current-state.ts';
import { Memberships } from './memberships.ts';
import { RoomHeads } from './room-heads.ts';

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
    const state = await this.state.lookup(roomId, [
      ['m.room.create', ''],
      ['m.room.power_levels', ''],
    ]);
    return powerLevelsOf(version, state);
  }

  async maySetState(userId: string, roomId: string, type: string): Promise<boolean> {
    if ((await this.memberships.in(userId, roomId)) !== 'join') return false;
    const levels = await this.levels(roomId);
    return levels.user(userId) >= levels.event(type, true);
  }
}
