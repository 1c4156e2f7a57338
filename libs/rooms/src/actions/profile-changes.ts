import { forbidden, MatrixError } from '@ganglion/platform';
import { membershipOf, type JsonObject } from '@ganglion/protocol';
import { Profiles, type Appearance } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import { joinedAt, Memberships } from '../views/memberships.ts';
import { Restraints } from '../writing/restraints.ts';
import { RoomWriter } from '../writing/room-writer.ts';

const ROOMS_AT_ONCE = 32;

/** Changes profiles, and carries a new name or avatar into the user's rooms. */
@Injectable()
export class ProfileChanges {
  constructor(
    private readonly profiles: Profiles,
    private readonly memberships: Memberships,
    private readonly writer: RoomWriter,
    private readonly restraints: Restraints,
  ) {}

  async update(userId: string, change: (profile: JsonObject) => JsonObject): Promise<void> {
    await this.profiles.update(userId, change);
    await this.announce(userId);
  }

  /** Finishes the announcements that a crash cut short. */
  async resume(): Promise<void> {
    for (const userId of await this.profiles.unannounced()) await this.announce(userId);
  }

  private announce(userId: string): Promise<void> {
    return this.profiles.announce(userId, async (appearance) => {
      if (await this.restraints.isShadowBanned(userId)) return;
      const roomIds = joinedAt(await this.memberships.of(userId), Infinity);
      while (roomIds.length > 0) {
        await Promise.all(roomIds.splice(0, ROOMS_AT_ONCE).map((roomId) => this.tell(roomId, userId, appearance)));
      }
    });
  }

  private async tell(roomId: string, userId: string, appearance: Appearance): Promise<void> {
    const content = { membership: 'join', ...appearance };
    try {
      await this.writer.send(roomId, {
        draft: { type: 'm.room.member', sender: userId, stateKey: userId, content },
        // The same event would bring back a user who has just left.
        check: (state) => {
          if (membershipOf(state('m.room.member', userId)) !== 'join') throw forbidden('You are not in this room.');
        },
      });
    } catch (error) {
      if (!(error instanceof MatrixError && error.status === 403)) throw error;
    }
  }
}
