import { EphemeralFollower, presenceContent, typistsOf } from '@ganglion/timeline';
import type { AppService } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import { Interests } from '../interests.ts';

/** The rooms whose typing has changed, and the users whose presence has. */
export interface Activity {
  readonly typing: readonly string[];
  readonly presence: readonly string[];
}

/** Typing and presence, as they now stand. They come from Redis, and have no cursor. */
@Injectable()
export class ActivitySection {
  constructor(
    private readonly ephemeral: EphemeralFollower,
    private readonly interests: Interests,
  ) {}

  async build(service: AppService, { typing, presence }: Activity, position: number): Promise<object[]> {
    const [follows, users] = await Promise.all([
      this.interests.inRooms(service, typing, { after: position, upTo: position }),
      this.interests.amongUsers(service, presence, position),
    ]);
    const rooms = typing.filter((roomId) => follows(roomId, position));
    return [...rooms.map((roomId) => this.typingIn(roomId)), ...[...users].map((userId) => this.presenceOf(userId))];
  }

  private typingIn(roomId: string): object {
    return { type: 'm.typing', room_id: roomId, content: { user_ids: typistsOf(this.ephemeral.typing.get(roomId)) } };
  }

  private presenceOf(userId: string): object {
    return { type: 'm.presence', sender: userId, content: presenceContent(this.ephemeral.presence.get(userId)) };
  }
}
