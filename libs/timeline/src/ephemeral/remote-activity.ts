import { boundedString, Config, LogFollower, MatrixError, optional, yieldIfDue } from '@ganglion/platform';
import { isRoomId, isUserId, serverNameOf } from '@ganglion/protocol';
import { joinedAt, Memberships, ServerAcls } from '@ganglion/rooms';
import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { Presence } from './presence.ts';
import { Typing } from './typing.ts';

const userId = z.string().refine(isUserId);

export const typingUpdate = z.object({ room_id: z.string().refine(isRoomId), user_id: userId, typing: z.boolean() });
export const presenceUpdate = z.object({ push: z.array(z.unknown()) });

const userPresence = z.object({
  user_id: userId,
  presence: z.enum(['online', 'offline', 'unavailable']),
  status_msg: optional(boundedString(1024)).catch(undefined),
  last_active_ago: optional(z.int().min(0)).catch(undefined),
});

/** The EDU has no time-out. A server repeats it while its user goes on typing. */
const TYPING_TIMEOUT_MS = 60_000;
const USERS_AT_ONCE = 100;

/** The user is not in the room, or Redis is away. Neither is worth having the transaction sent again. */
function ignoreRefusal(error: unknown): void {
  if (!(error instanceof MatrixError)) throw error;
}

/** Takes the typing and presence of other servers' users. */
@Injectable()
export class RemoteActivity {
  constructor(
    private readonly typing: Typing,
    private readonly presence: Presence,
    private readonly memberships: Memberships,
    private readonly acls: ServerAcls,
    private readonly follower: LogFollower,
    private readonly config: Config,
  ) {}

  async receiveTyping(origin: string, update: z.infer<typeof typingUpdate>): Promise<void> {
    const { room_id: roomId, user_id: userId, typing } = update;
    if (serverNameOf(userId) !== origin || !(await this.acls.of(roomId))(origin)) return;
    await this.typing.set(userId, roomId, typing, TYPING_TIMEOUT_MS).catch(ignoreRefusal);
  }

  /** Only of users who are in a room that we know, so that a server cannot fill Redis with users that it made up. */
  async receivePresence(origin: string, { push }: z.infer<typeof presenceUpdate>): Promise<void> {
    if (!this.config.settings.allow_incoming_presence) return;
    for (let start = 0; start < push.length; start += USERS_AT_ONCE) {
      await this.setPresence(origin, push.slice(start, start + USERS_AT_ONCE));
      await yieldIfDue();
    }
  }

  private async setPresence(origin: string, push: readonly unknown[]): Promise<void> {
    const updates = push
      .flatMap((given) => userPresence.safeParse(given).data ?? [])
      .filter((update) => serverNameOf(update.user_id) === origin);
    const latest = new Map(updates.map((update) => [update.user_id, update]));
    const rooms = await this.memberships.ofAll([...latest.keys()]);
    await Promise.all(
      [...latest]
        .filter(([userId]) => joinedAt(rooms.get(userId) ?? new Map(), this.follower.position).length > 0)
        .map(([userId, update]) => this.presence.setRemote(userId, update).catch(ignoreRefusal)),
    );
  }
}
