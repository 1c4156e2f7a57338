import { Database, LogCache, LogFollower, Metrics } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import { USERS_SIGNED } from './entries.ts';

const MAX_SIGNERS = 100_000;

interface Latest {
  position: number;
}

/** Whose keys look different to one user alone, because that user signed them. */
@Injectable()
export class SignedUsers {
  private readonly latest: LogCache<Latest>;

  constructor(
    private readonly db: Database,
    follower: LogFollower,
    metrics: Metrics,
  ) {
    this.latest = new LogCache(metrics, { name: 'signed_users', max: MAX_SIGNERS, load: (keys) => this.load(keys) });
    follower.subscribe(USERS_SIGNED, {
      apply: ({ userId }, position) =>
        this.latest.update(userId, (latest) => (latest.position = Math.max(latest.position, position))),
      reset: () => this.latest.clear(),
    });
  }

  /** The users whom `signer` last signed in `(from, to]`. They belong in the signer's `device_lists.changed`. */
  async between(signer: string, from: number, to: number): Promise<string[]> {
    if ((await this.latest.get(signer)).position <= from) return [];
    const rows = await this.db.rows(sql<{ user_id: string }>`
      select user_id from signed_users where signer = ${signer} and position > ${from} and position <= ${to}
    `);
    return rows.map((row) => row.user_id);
  }

  private async load(signers: string[]): Promise<(signer: string) => Latest> {
    const rows = await this.db.rows(sql<{ signer: string; position: number }>`
      select signer, max(position) as position from signed_users where signer = any(${signers}) group by signer
    `);
    const positions = new Map(rows.map(({ signer, position }) => [signer, position]));
    return (signer) => ({ position: positions.get(signer) ?? 0 });
  }
}
