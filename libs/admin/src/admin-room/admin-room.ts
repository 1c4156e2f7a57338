import { Barrier, Database, forbidden, LogFollower, MatrixError, ServerIdentity } from '@ganglion/platform';
import { Directory, Memberships, RoomCreation, RoomMembers, RoomsModule, RoomWritingModule } from '@ganglion/rooms';
import { Injectable, Module } from '@nestjs/common';
import { sql } from 'kysely';
import { ServerUser, ServerUserModule } from '../operations/server-user.ts';

export interface AdminRoomRow {
  readonly room_id: string;
  readonly position: number;
}

/** The room in which admins give commands. Only the server can invite to it or change it, and it does not federate. */
@Injectable()
export class AdminRoom {
  constructor(
    private readonly db: Database,
    private readonly identity: ServerIdentity,
    private readonly server: ServerUser,
    private readonly creation: RoomCreation,
    private readonly directory: Directory,
    private readonly members: RoomMembers,
    private readonly memberships: Memberships,
    private readonly follower: LogFollower,
    private readonly barrier: Barrier,
  ) {}

  async find(): Promise<AdminRoomRow | undefined> {
    return (await this.db.rows(sql<AdminRoomRow>`select room_id, position from admin_room`))[0];
  }

  async advance(position: number): Promise<void> {
    await this.db.rows(sql`update admin_room set position = ${position} where position < ${position}`);
  }

  async refuseAsTarget(roomId: string): Promise<void> {
    if ((await this.find())?.room_id === roomId) throw forbidden('That is the admin room');
  }

  async admins(): Promise<string[]> {
    const query = sql<{
      user_id: string;
    }>`select user_id from accounts where admin and not deactivated order by user_id`;
    return (await this.db.rows(query)).map((row) => row.user_id);
  }

  /** Makes the room if it is not there, invites the admins who have never been, and removes whoever is no admin. */
  async reconcile(): Promise<void> {
    const roomId = await this.ensure();
    const [admins, members] = [await this.admins(), await this.members.of(roomId)];
    const inside = [...members.withMembership('join', Infinity), ...members.withMembership('invite', Infinity)];
    for (const userId of inside) if (!admins.includes(userId)) await this.setMember(userId, false);
    for (const userId of admins)
      if (!(await this.memberships.of(userId)).has(roomId)) await this.setMember(userId, true);
  }

  /** Does nothing before the room is made. */
  async setMember(userId: string, isWanted: boolean): Promise<void> {
    const roomId = (await this.find())?.room_id;
    if (roomId === undefined) return;
    await this.barrier.pass();
    if (['join', 'invite'].includes(await this.memberships.in(userId, roomId)) === isWanted) return;
    await this.server.changeMembership(isWanted ? 'invite' : 'kick', roomId, userId).catch((error: unknown) => {
      // Another replica was faster, or the user accepts no invites.
      if (!(error instanceof MatrixError && error.status === 403)) throw error;
    });
  }

  /** A room that the server's user is not in, as after a change of its name, is replaced. */
  private async ensure(): Promise<string> {
    const [creator, known] = [await this.server.ensure(), await this.find()];
    await this.barrier.pass();
    if (known && (await this.memberships.in(creator, known.room_id)) === 'join') return known.room_id;
    const roomId = await this.creation.create(creator, {
      name: `${this.identity.serverName} admins`,
      topic: 'Send "!admin help" for the commands.',
      preset: 'private_chat',
      creation_content: { 'm.federate': false },
      initial_state: [{ type: 'm.room.history_visibility', content: { history_visibility: 'invited' } }],
      power_level_content_override: { invite: 100, state_default: 100, events: {} },
    });
    await this.db.rows(sql`
      insert into admin_room values (true, ${roomId}, ${this.follower.position})
      on conflict (one) do update set room_id = excluded.room_id, position = excluded.position
    `);
    if (known) await this.directory.transfer(known.room_id, roomId);
    await this.directory.add(`#admins:${this.identity.serverName}`, { roomId, creator });
    return roomId;
  }
}

@Module({
  imports: [RoomsModule, RoomWritingModule, ServerUserModule],
  providers: [AdminRoom],
  exports: [AdminRoom, ServerUserModule],
})
export class AdminRoomModule {}
