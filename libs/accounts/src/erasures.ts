import { Database, LogCache, LogFollower, Metrics, ServerIdentity, type EntryKind } from '@ganglion/platform';
import { Injectable, Module } from '@nestjs/common';
import { sql } from 'kysely';

/** An erasure is never undone. */
export const ACCOUNT_ERASED: EntryKind<{ userId: string }> = { name: 'account_erased' };

const MAX_USERS = 100_000;

/** Knows whose events are to be served redacted to those who come later. True as of the request's barrier. */
@Injectable()
export class Erasures {
  private readonly users: LogCache<{ erased: boolean }>;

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
        const rows = await db.rows(
          sql<{ user_id: string }>`select user_id from accounts where user_id = any(${userIds}) and erased`,
        );
        const erased = new Set(rows.map((row) => row.user_id));
        return (userId) => ({ erased: erased.has(userId) });
      },
    });
    follower.subscribe(ACCOUNT_ERASED, {
      apply: ({ userId }) => this.users.update(userId, (user) => (user.erased = true)),
      reset: () => this.users.clear(),
    });
  }

  /** Those of the users who asked to be erased. Costs one query at most, and none for users seen before. */
  async among(userIds: Iterable<string>): Promise<ReadonlySet<string>> {
    const users = await this.users.getMany([...new Set(userIds)].filter((userId) => this.identity.owns(userId)));
    const erased = new Set<string>();
    for (const [userId, user] of users) if (user.erased) erased.add(userId);
    return erased;
  }
}

@Module({ providers: [Erasures], exports: [Erasures] })
export class ErasuresModule {}
