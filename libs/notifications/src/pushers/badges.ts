import { LogFollower } from '@ganglion/platform';
import { changeAt, CurrentState, Memberships } from '@ganglion/rooms';
import { RecentEvents } from '@ganglion/timeline';
import { AccountData } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import { UnreadCounts } from '../unread/unread-counts.ts';

/** The number on an app's icon: what `/sync` counts as notifications in all the user's rooms, and the open invites. */
@Injectable()
export class Badges {
  constructor(
    private readonly memberships: Memberships,
    private readonly unread: UnreadCounts,
    private readonly recent: RecentEvents,
    private readonly state: CurrentState,
    private readonly accountData: AccountData,
    private readonly follower: LogFollower,
  ) {}

  async of(userId: string): Promise<number> {
    const upTo = this.follower.position;
    const [rooms, data] = await Promise.all([this.memberships.of(userId), this.accountData.of(userId)]);
    const since = (membership: string): { roomId: string; after: number; upTo: number }[] =>
      [...rooms].flatMap(([roomId, history]) => {
        const last = changeAt(history, upTo);
        return last?.value === membership ? { roomId, after: last.position, upTo } : [];
      });
    const invited = data.blocksInvites ? [] : since('invite');
    const [counts, invites] = await Promise.all([
      this.unread.of(userId, since('join'), this.recent.within),
      this.state.entries(invited.map(({ roomId }) => ({ roomId, type: 'm.room.member', stateKey: userId, at: upTo }))),
    ]);
    const ofThreads = [...counts.values()].flatMap((byThread) => [...byThread.values()]);
    const shown = invites.filter(({ pdu }) => data.inviteFrom(pdu.sender) === 'allowed');
    return ofThreads.reduce((sum, thread) => sum + thread.notification_count, shown.length);
  }
}
