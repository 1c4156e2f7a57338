import { ServerIdentity } from '@ganglion/platform';
import { isRoomId, objectAt, type JsonObject, type JsonValue } from '@ganglion/protocol';
import { AccountData, GLOBAL, TAGS } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import { FollowUps } from '../actions/follow-ups.ts';
import { FOR_EVER } from '../storage/range.ts';
import { CurrentState } from '../views/current-state.ts';
import { Memberships } from '../views/memberships.ts';
import { RoomMembers } from '../views/room-members.ts';
import { TOMBSTONE } from './room-upgrades.ts';

/** Gives the room `to` what a user had for the room `from`. It may run twice. */
type Copy = (userId: string, from: string, to: string) => Promise<void>;

function withReplacement(direct: JsonObject, from: string, to: string): JsonObject | undefined {
  const changed = Object.entries(direct).flatMap(([userId, rooms]): [string, JsonValue][] =>
    Array.isArray(rooms) && rooms.includes(from) && !rooms.includes(to) ? [[userId, [...rooms, to]]] : [],
  );
  return changed.length > 0 ? { ...direct, ...Object.fromEntries(changed) } : undefined;
}

/**
 * Gives a room's replacement the tags and direct-chat mark that each user had for it, once the user is in the
 * replacement and the two rooms name each other. It does not matter who upgraded the room, or how.
 */
@Injectable()
export class CarryOver {
  private readonly others: Copy[] = [];

  constructor(
    private readonly state: CurrentState,
    private readonly members: RoomMembers,
    private readonly memberships: Memberships,
    private readonly accountData: AccountData,
    private readonly identity: ServerIdentity,
    followUps: FollowUps,
  ) {
    followUps.on(TOMBSTONE, (roomId, { content }) => this.onTombstone(roomId, content['replacement_room']));
    followUps.on('m.room.member', async (roomId, { sender, content }) => {
      if (content['membership'] === 'join') await this.onJoin(roomId, sender);
    });
  }

  /** For a subject that keeps something of its own for each user and room. */
  add(copy: Copy): void {
    this.others.push(copy);
  }

  private async onTombstone(roomId: string, replacement: unknown): Promise<void> {
    if (typeof replacement !== 'string' || !isRoomId(replacement)) return;
    if ((await this.predecessorOf(replacement)) !== roomId) return;
    for (const userId of (await this.members.of(replacement)).withMembership('join', FOR_EVER)) {
      if (this.identity.owns(userId)) await this.copy(userId, roomId, replacement);
    }
  }

  private async onJoin(roomId: string, userId: string): Promise<void> {
    const predecessor = await this.predecessorOf(roomId);
    if (predecessor === undefined) return;
    const event = (await this.state.lookup(roomId, [['m.room.member', userId]]))('m.room.member', userId);
    // A change of name must not bring back what the user has since removed.
    const isFresh = event?.position === (await this.memberships.of(userId)).get(roomId)?.at(-1)?.position;
    if (isFresh) await this.copy(userId, predecessor, roomId);
  }

  private async predecessorOf(roomId: string): Promise<string | undefined> {
    const claimed = objectAt((await this.state.content(roomId, 'm.room.create')) ?? {}, 'predecessor')['room_id'];
    if (typeof claimed !== 'string' || !isRoomId(claimed)) return undefined;
    return (await this.state.content(claimed, TOMBSTONE))?.['replacement_room'] === roomId ? claimed : undefined;
  }

  private async copy(userId: string, from: string, to: string): Promise<void> {
    for (const copy of this.others) await copy(userId, from, to);
    const tags = (await this.accountData.of(userId)).get(TAGS, from)?.content;
    await this.accountData.update(userId, to, TAGS, (own) => ('tags' in own ? undefined : tags));
    await this.accountData.update(userId, GLOBAL, 'm.direct', (direct) => withReplacement(direct, from, to));
  }
}
