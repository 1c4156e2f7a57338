import { anyOf, Database, LogCache, LogFollower, Metrics, ServerIdentity } from '@ganglion/platform';
import { isUserId, type Pdu } from '@ganglion/protocol';
import { Injectable, Module } from '@nestjs/common';
import type { NotNull } from 'kysely';
import { ACCOUNT_ERASED } from './entries.ts';

const MAX_USERS = 100_000;

/**
 * The users whose erasure hides an event's content. State is the room's and stays, unless it is a membership or is keyed
 * by its sender, as a place in a call or a live location is.
 */
export function authorsOf({ type, sender, state_key: stateKey }: Pdu): string[] {
  if (stateKey === undefined) return [sender];
  if (type === 'm.room.member') return [sender, stateKey];
  return stateKey.startsWith(sender) || stateKey.startsWith(`_${sender}`) ? [sender] : [];
}

/** Knows whose events are to be served redacted to those who come later. True as of the request's barrier. */
@Injectable()
export class Erasures {
  private readonly users: LogCache<{ erasedAt: number | undefined }>;

  constructor(
    private readonly identity: ServerIdentity,
    db: Database,
    follower: LogFollower,
    metrics: Metrics,
  ) {
    this.users = new LogCache(metrics, {
      name: 'erasures',
      max: MAX_USERS,
      load: async (userIds) => {
        const rows = await db.builder
          .selectFrom('accounts')
          .select(['user_id', 'erased_at'])
          .where('user_id', '=', anyOf(userIds))
          .where('erased', '=', true)
          .$narrowType<{ erased_at: NotNull }>()
          .execute();
        const erased = new Map(rows.map((row) => [row.user_id, row.erased_at]));
        return (userId) => ({ erasedAt: erased.get(userId) });
      },
    });
    follower.subscribe(ACCOUNT_ERASED, {
      apply: ({ userId }, position) => this.users.update(userId, (user) => (user.erasedAt ??= position)),
      reset: () => this.users.clear(),
    });
  }

  /** Those of the users who asked to be erased, and at which position. Costs one query at most. */
  async among(userIds: Iterable<string>): Promise<ReadonlyMap<string, number>> {
    const users = await this.users.getMany(
      [...new Set(userIds)].filter((userId) => this.identity.owns(userId) && isUserId(userId)),
    );
    const erased = new Map<string, number>();
    for (const [userId, user] of users) if (user.erasedAt !== undefined) erased.set(userId, user.erasedAt);
    return erased;
  }
}

@Module({ providers: [Erasures], exports: [Erasures] })
export class ErasuresModule {}
