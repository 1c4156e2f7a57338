import { Barrier, Database, invalidParam, jsonObject, MatrixError } from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import { Memberships, Residence, RoomCreation, RoomEvents, RoomsModule, RoomWritingModule } from '@ganglion/rooms';
import { AccountDataModule, Tags, type Transaction } from '@ganglion/users';
import { Injectable, Module } from '@nestjs/common';
import { sql } from 'kysely';
import { z } from 'zod';
import { family } from '../execution/family.ts';
import { operation } from '../execution/operation.ts';
import { ServerUser, ServerUserModule } from './server-user.ts';
import { Targets, TargetsModule, user } from './targets.ts';

const TAG = 'm.server_notice';

export interface Notice {
  readonly type: string;
  readonly content: JsonObject;
  readonly state_key?: string;
}

/** The spec's "Server Notices": one room for each user, in which only the server speaks. */
@Injectable()
export class ServerNotices {
  constructor(
    private readonly db: Database,
    private readonly server: ServerUser,
    private readonly creation: RoomCreation,
    private readonly events: RoomEvents,
    private readonly memberships: Memberships,
    private readonly residence: Residence,
    private readonly tags: Tags,
    private readonly barrier: Barrier,
  ) {}

  /** Gives the event's ID. */
  async send(userId: string, { type, content, state_key: key }: Notice, transaction?: Transaction): Promise<string> {
    const sender = await this.server.ensure();
    const roomId = await this.roomFor(userId, sender);
    if (!Object.hasOwn(await this.tags.of(userId, roomId), TAG)) await this.tags.set(userId, roomId, TAG, {});
    if (!['join', 'invite'].includes(await this.memberships.in(userId, roomId)))
      await this.server.changeMembership('invite', roomId, userId);
    if (key === undefined) return this.events.send(roomId, sender, type, content, transaction);
    return this.events.setState(roomId, { userId: sender, isGuest: false }, type, key, content);
  }

  /** A user may leave the room only after joining it. */
  async refuseRejection(userId: string, roomId: string): Promise<void> {
    if ((await this.memberships.in(userId, roomId)) !== 'invite' || (await this.roomOf(userId)) !== roomId) return;
    throw new MatrixError(403, 'M_CANNOT_LEAVE_SERVER_NOTICE_ROOM', 'Join this room to read the notice first');
  }

  private async roomOf(userId: string): Promise<string | undefined> {
    const query = sql<{ room_id: string }>`select room_id from server_notice_rooms where user_id = ${userId}`;
    return (await this.db.rows(query))[0]?.room_id;
  }

  /** Of two replicas that make one at once, both use the room that was noted first. */
  private async roomFor(userId: string, sender: string): Promise<string> {
    const known = await this.roomOf(userId);
    await this.barrier.pass();
    const isUsable = known !== undefined && (await this.memberships.in(sender, known)) === 'join';
    if (isUsable && (await this.residence.isCurrent(known))) return known;
    const made = await this.creation.create(sender, {
      name: 'Server notices',
      preset: 'private_chat',
      creation_content: { 'm.federate': false },
      power_level_content_override: { users_default: -10 },
    });
    const { room_id: roomId } = await this.db.row(sql<{ room_id: string }>`
      insert into server_notice_rooms as r values (${userId}, ${made}) on conflict (user_id) do update
      set room_id = case when r.room_id = ${known ?? null} then excluded.room_id else r.room_id end returning room_id
    `);
    await this.barrier.pass();
    return roomId;
  }
}

export const sendNotice = operation({
  name: 'notices send',
  help: 'send a user a notice from the server',
  kind: 'action',
  args: {
    user,
    text: z.string().min(1).optional().describe('the message'),
    content: jsonObject
      .meta({ type: 'object' })
      .optional()
      .describe("an event's content as JSON, in place of the text"),
    type: z.string().min(1).default('m.room.message').describe("the event's type"),
    state_key: z.string().optional().describe('makes it a state event'),
  },
  positional: ['user', 'text'],
  result: z.object({ event_id: z.string() }),
  inject: { targets: Targets, serverUser: ServerUser, notices: ServerNotices },
  async run({ user: name, text, content, ...event }, { targets, serverUser, notices, actor }) {
    if ((text === undefined) === (content === undefined)) throw invalidParam('Give either a text or a content');
    const { userId, deactivated } = await targets.account(name);
    if (deactivated) throw invalidParam(`${userId} is deactivated`);
    await serverUser.refuseAsTarget(userId);
    const notice = { ...event, content: content ?? { msgtype: 'm.text', body: text } };
    return { event_id: await notices.send(userId, notice, actor.transaction) };
  },
});

@Module({
  imports: [AccountDataModule, RoomsModule, RoomWritingModule, ServerUserModule, TargetsModule],
  providers: [ServerNotices],
  exports: [ServerNotices],
})
export class NoticesModule {}

export const NOTICES = family({
  name: 'notices',
  help: 'server notices',
  imports: [NoticesModule, ServerUserModule, TargetsModule],
  operations: [sendNotice],
});
