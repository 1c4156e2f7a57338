import { LogFollower, LogGaps } from '@ganglion/platform';
import { Memberships } from '@ganglion/rooms';
import type { Token } from '@ganglion/timeline';
import type { Session } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import { DeviceListsSection, type DeviceLists } from './sections/device-lists.ts';

/** `/keys/changes`, which is one section of a sync between any two tokens. */
@Injectable()
export class KeyChanges {
  constructor(
    private readonly follower: LogFollower,
    private readonly memberships: Memberships,
    private readonly deviceLists: DeviceListsSection,
    private readonly gaps: LogGaps,
  ) {}

  async between(session: Session, from: Token, to: Token): Promise<DeviceLists> {
    const now = this.follower.position;
    const upTo = Math.min(to.position, now);
    // A token that a lost server gave out says nothing of what the client has.
    const since = from.position > now || this.gaps.has(from.position) ? 0 : Math.min(from.position, upTo);
    return this.deviceLists.build({ session, rooms: await this.memberships.of(session.userId), since, upTo }, from);
  }
}
