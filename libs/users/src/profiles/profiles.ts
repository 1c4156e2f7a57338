import { Database, fromColumn, MatrixError, overloaded } from '@ganglion/platform';
import { isJsonObject, parseJson, type JsonObject } from '@ganglion/protocol';
import { Injectable, Module } from '@nestjs/common';
import { sql } from 'kysely';
import { foldName } from './fold.ts';

/** The part of a profile that member events repeat. */
export type Appearance = { displayname?: string; avatar_url?: string };

const MAX_PROFILE_BYTES = 65_535;
const MAX_ATTEMPTS = 100;
const REFOLD_BATCH = 1000;

export function appearanceOf({ displayname, avatar_url: avatarUrl }: JsonObject): Appearance {
  return {
    ...(typeof displayname === 'string' && { displayname }),
    ...(typeof avatarUrl === 'string' && { avatar_url: avatarUrl }),
  };
}

export function parseProfile(json: string | null): JsonObject {
  const profile = parseJson(json ?? '{}');
  return isJsonObject(profile) ? profile : {};
}

@Injectable()
export class Profiles {
  constructor(private readonly db: Database) {}

  /** Nothing for a user who has no account here. */
  async get(userId: string): Promise<JsonObject | undefined> {
    const json = (await this.load([userId])).get(userId);
    return json === undefined ? undefined : parseProfile(json);
  }

  async appearances(userIds: readonly string[]): Promise<Map<string, Appearance>> {
    return new Map([...(await this.load(userIds))].map(([userId, json]) => [userId, appearanceOf(parseProfile(json))]));
  }

  /** Loses no concurrent change: `change` is called again if one comes between. */
  async update(userId: string, change: (profile: JsonObject) => JsonObject): Promise<void> {
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      const before = (await this.load([userId])).get(userId) ?? null;
      const old = parseProfile(before);
      const profile = change(old);
      const json = JSON.stringify(profile);
      if (Buffer.byteLength(json) > MAX_PROFILE_BYTES) {
        throw new MatrixError(400, 'M_PROFILE_TOO_LARGE', 'A profile must be under 64 KiB');
      }
      const appearance = appearanceOf(profile);
      const looksTheSame = JSON.stringify(appearance) === JSON.stringify(appearanceOf(old));
      const written = await this.db.rows(sql`
        insert into profiles as p values (${userId}, ${json}, ${foldName(appearance.displayname ?? '')}, ${looksTheSame})
        on conflict (user_id) do update
        set json = excluded.json, folded_name = excluded.folded_name, announced = p.announced and excluded.announced
        where p.json = ${before} returning user_id
      `);
      if (written.length > 0) return;
    }
    throw overloaded();
  }

  /** Calls `tell` if the user's rooms have yet to hear of a change, and again if the profile changes meanwhile. */
  async announce(userId: string, tell: (appearance: Appearance) => Promise<void>): Promise<void> {
    let [pending] = await this.db.rows(
      sql<{ json: string }>`select json from profiles where user_id = ${userId} and not announced`,
    );
    while (pending !== undefined) {
      await tell(appearanceOf(parseProfile(pending.json)));
      const now = await this.db.row(sql<{ json: string; announced: boolean }>`
        update profiles set announced = (json = ${pending.json}) where user_id = ${userId} returning json, announced
      `);
      pending = now.announced ? undefined : now;
    }
  }

  async unannounced(): Promise<string[]> {
    const rows = await this.db.rows(sql<{ user_id: string }>`select user_id from profiles where not announced`);
    return rows.map((row) => row.user_id);
  }

  /** Mends the names that a release which kept accents has stored. Those in ASCII are the same in every release. */
  async refoldNames(): Promise<void> {
    for (let after: string | undefined = ''; after !== undefined;) {
      const rows: { user_id: string; folded_name: string }[] = await this.db.rows(sql`
        select user_id, folded_name from profiles
        where user_id > ${after} and octet_length(folded_name) > length(folded_name) order by user_id limit ${REFOLD_BATCH}
      `);
      for (const { user_id: userId, folded_name: stored } of rows) {
        const folded = foldName(fromColumn(stored));
        if (folded === stored) continue;
        await this.db.builder
          .updateTable('profiles')
          .set({ folded_name: folded })
          .where('user_id', '=', userId)
          .where('folded_name', '=', stored)
          .execute();
      }
      after = rows[REFOLD_BATCH - 1]?.user_id;
    }
  }

  private async load(userIds: readonly string[]): Promise<Map<string, string | null>> {
    const rows = await this.db.rows(sql<{ user_id: string; json: string | null }>`
      select user_id, json from accounts left join profiles using (user_id) where user_id = any(${userIds}::text[])
    `);
    return new Map(rows.map((row) => [row.user_id, row.json]));
  }
}

@Module({ providers: [Profiles], exports: [Profiles] })
export class ProfilesModule {}
