import { Database, LogCache, LogFollower, MatrixError, Metrics } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { Reflector } from '@nestjs/core';
import { sql } from 'kysely';
import { RESTRICTIONS_CHANGED } from './entries.ts';

/** What an admin has imposed on an account. */
export interface Restrictions {
  readonly locked: boolean;
  readonly suspended: boolean;
  readonly shadow_banned: boolean;
}

/** The route is one of the few that a locked account may use. */
export const EvenIfLocked = Reflector.createDecorator<undefined, true>({ transform: () => true });

/** The route shows something to other users. Events need no mark: they are checked where they are written. */
export const NotIfSuspended = Reflector.createDecorator<undefined, true>({ transform: () => true });

const NONE: Restrictions = { locked: false, suspended: false, shadow_banned: false };
const MAX_USERS = 100_000;

export const userLocked = (): MatrixError =>
  new MatrixError(401, 'M_USER_LOCKED', 'This account has been locked', { soft_logout: true });
export const userSuspended = (): MatrixError =>
  new MatrixError(403, 'M_USER_SUSPENDED', 'You cannot do that while your account is suspended');

/** True as of the request's barrier. */
@Injectable()
export class AccountRestrictions {
  private readonly users: LogCache<Restrictions>;

  constructor(db: Database, follower: LogFollower, metrics: Metrics) {
    this.users = new LogCache(metrics, {
      name: 'standings',
      max: MAX_USERS,
      load: async (userIds) => {
        const rows = await db.rows(sql<Restrictions & { user_id: string }>`
          select user_id, locked, suspended, shadow_banned from accounts
          where user_id = any(${userIds}::text[]) and (locked or suspended or shadow_banned)
        `);
        return (userId) => rows.find((row) => row.user_id === userId) ?? NONE;
      },
    });
    follower.subscribe(RESTRICTIONS_CHANGED, {
      apply: ({ userId }) => this.users.delete(userId),
      reset: () => this.users.clear(),
    });
  }

  of(userId: string): Promise<Restrictions> {
    return this.users.get(userId);
  }

  /** Throws unless the user may use a route, which `has` those marks. */
  async admit(userId: string, has: (mark: typeof EvenIfLocked) => boolean = () => false): Promise<void> {
    const { locked, suspended } = await this.of(userId);
    if (locked && !has(EvenIfLocked)) throw userLocked();
    if (suspended && has(NotIfSuspended)) throw userSuspended();
  }
}
