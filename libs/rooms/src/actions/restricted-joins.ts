import { forbidden, MatrixError, ServerIdentity } from '@ganglion/platform';
import { isJsonObject, isRoomId, joinRuleOf, type JsonObject } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { LocalMembers } from '../members/local-members.ts';
import { CurrentState } from '../views/current-state.ts';
import { membershipIn, Memberships, type UserRooms } from '../views/memberships.ts';
import { Residence } from '../views/residence.ts';
import { RoomHeads } from '../views/room-heads.ts';
import { RoomPower, UNNAMED_USER } from '../views/room-power.ts';

/** The rooms whose members a restricted join rule lets in. */
export function allowedRoomIds({ allow }: JsonObject): string[] {
  return (Array.isArray(allow) ? allow : [])
    .filter(isJsonObject)
    .flatMap(({ type, room_id: roomId }) =>
      type === 'm.room_membership' && typeof roomId === 'string' && isRoomId(roomId) ? roomId : [],
    );
}

@Injectable()
export class RestrictedJoins {
  constructor(
    private readonly heads: RoomHeads,
    private readonly state: CurrentState,
    private readonly memberships: Memberships,
    private readonly localMembers: LocalMembers,
    private readonly power: RoomPower,
    private readonly residence: Residence,
    private readonly identity: ServerIdentity,
  ) {}

  /** The member of ours who vouches for the join, if it needs one. Throws if the user may not join. */
  async authoriserFor(userId: string, roomId: string): Promise<string | undefined> {
    const { version, position } = await this.heads.require(roomId);
    const state = await this.state.lookup(roomId, [['m.room.join_rules', '']]);
    if (!joinRuleOf(version, state)?.endsWith('restricted')) return undefined;
    const rooms = await this.memberships.of(userId);
    if (['join', 'invite', 'ban'].includes(membershipIn(rooms, roomId))) return undefined;

    const allowed = allowedRoomIds(state('m.room.join_rules', '')?.pdu.content ?? {});
    await this.requireAny(userId, rooms, allowed);
    const authoriser = await this.inviterIn(roomId, position);
    if (authoriser !== undefined) return authoriser;
    throw new MatrixError(400, 'M_UNABLE_TO_GRANT_JOIN', 'No member on this server may invite users to that room');
  }

  /** How many milliseconds ago the user came to be in one of the rooms whose members may join this one. */
  async eligibleFor(userId: string, roomId: string): Promise<number> {
    const allowed = allowedRoomIds((await this.state.content(roomId, 'm.room.join_rules')) ?? {});
    const rooms = await this.memberships.of(userId);
    let since = Date.now();
    for (const other of allowed.filter((id) => membershipIn(rooms, id) === 'join')) {
      const state = await this.state.lookup(other, [['m.room.member', userId]]);
      since = Math.min(since, state('m.room.member', userId)?.writtenAt ?? 0);
    }
    return Date.now() - since;
  }

  /** A member of ours who may invite. */
  private async inviterIn(roomId: string, position: number): Promise<string | undefined> {
    const levels = await this.power.levels(roomId);
    const accepts = (userId: string): boolean => levels.user(userId) >= levels.action('invite');
    const named = (await this.power.namedMembers(roomId)).find((id) => this.identity.owns(id) && accepts(id));
    if (named !== undefined || !accepts(UNNAMED_USER)) return named;
    return (await this.localMembers.find([roomId], position, { accepts })).get(roomId);
  }

  /** We know where our own users are, and where others are only in the rooms that we are in. */
  private async requireAny(userId: string, rooms: UserRooms, allowed: readonly string[]): Promise<void> {
    let isCertain = true;
    for (const roomId of allowed) {
      const isKnown = this.identity.owns(userId) || (await this.residence.isResident(await this.heads.get(roomId)));
      if (isKnown && membershipIn(rooms, roomId) === 'join') return;
      isCertain &&= isKnown;
    }
    if (isCertain) throw forbidden('You are not in any of the rooms whose members may join this one.');
    throw new MatrixError(400, 'M_UNABLE_TO_AUTHORISE_JOIN', 'This server is not in the rooms whose members may join');
  }
}
