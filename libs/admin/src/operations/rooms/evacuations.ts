import { Barrier, forbidden, MatrixError, ServerIdentity } from '@ganglion/platform';
import { objectAt } from '@ganglion/protocol';
import {
  CurrentState,
  Directory,
  RoomEvents,
  RoomMembers,
  RoomMembership,
  RoomPower,
  type Actor,
} from '@ganglion/rooms';
import { Injectable } from '@nestjs/common';

const POWER_LEVELS = 'm.room.power_levels';
/** What a creator, whose power has no number, can give. */
const ADMIN_LEVEL = 100;
const MAX_ROUNDS = 5;

export const actingAs = (userId: string): Actor => ({ userId, isGuest: false });

/** Acts in rooms in the names of this server's users. */
@Injectable()
export class Evacuations {
  constructor(
    private readonly identity: ServerIdentity,
    private readonly members: RoomMembers,
    private readonly membership: RoomMembership,
    private readonly directory: Directory,
    private readonly power: RoomPower,
    private readonly state: CurrentState,
    private readonly events: RoomEvents,
    private readonly barrier: Barrier,
  ) {}

  /** Our users leave, and turn down their invites and knocks. Gives each as they do. The room must be blocked. */
  async *evacuate(roomId: string): AsyncGenerator<string> {
    // A join that was under way when the room was blocked may land after the first round.
    for (let round = 0; ; round++) {
      const left = await this.inside(roomId);
      if (left.length === 0) return;
      if (round === MAX_ROUNDS) throw new MatrixError(409, 'M_UNKNOWN', `${left.length} users did not leave ${roomId}`);
      for (const target of left) {
        await this.membership.change('leave', { roomId, actor: actingAs(target), target });
        yield target;
      }
    }
  }

  /** Takes the room out of the directory, and deletes its aliases. */
  async unlist(roomId: string): Promise<void> {
    await this.directory.setPublished(roomId, false);
    for (const alias of await this.directory.aliasesOf(roomId))
      await this.directory.remove(alias, { roomId, creator: '' });
  }

  /** The most powerful of our members gives the user their own level, and invites them if they are not there. */
  async empower(roomId: string, userId: string): Promise<number> {
    const [members, levels] = [await this.members.of(roomId), await this.power.levels(roomId)];
    const ours = members.withMembership('join', Infinity).filter((member) => this.identity.owns(member));
    const [giver] = ours.sort(
      (a, b) => Number(levels.user(b) > levels.user(a)) - Number(levels.user(b) < levels.user(a)),
    );
    if (giver === undefined || levels.user(giver) < levels.event(POWER_LEVELS, true))
      throw new MatrixError(400, 'M_UNKNOWN', 'No user of this server has the power to change the power levels');
    const needed = Math.max(ADMIN_LEVEL, levels.event(POWER_LEVELS, true));
    const level = Number.isFinite(levels.user(giver)) ? levels.user(giver) : needed;
    if (members.membershipAt(userId, Infinity) === 'ban') throw forbidden(`${userId} is banned from that room`);
    if (levels.user(userId) < level) {
      const content = (await this.state.content(roomId, POWER_LEVELS)) ?? { users: { [giver]: level } };
      const users = { ...objectAt(content, 'users'), [userId]: level };
      await this.events.setState(roomId, actingAs(giver), POWER_LEVELS, '', { ...content, users });
    }
    if (!['join', 'invite'].includes(members.membershipAt(userId, Infinity)))
      await this.membership.change('invite', { roomId, actor: actingAs(giver), target: userId });
    return level;
  }

  private async inside(roomId: string): Promise<string[]> {
    await this.barrier.pass();
    const members = await this.members.of(roomId);
    const memberships = ['invite', 'knock', 'join'] as const;
    return memberships.flatMap((kind) => members.withMembership(kind, Infinity)).filter((id) => this.identity.owns(id));
  }
}
