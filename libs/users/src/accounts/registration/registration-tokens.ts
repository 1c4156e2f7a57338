import { Database, sha256 } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import { IS_USABLE } from '../functions.ts';

export const TOKEN_TYPE = 'm.login.registration_token';

/** Null is no limit. The names are those of Synapse's admin API. */
export interface TokenLimits {
  readonly uses_allowed?: number | null;
  readonly expiry_time?: number | null;
}

export interface RegistrationToken extends Required<TokenLimits> {
  /** The token, if the caller gave it. Otherwise its handle, since only its hash is kept. */
  readonly token: string;
  /** Registrations that have given it and are not yet complete. */
  readonly pending: number;
  readonly completed: number;
}

/** No token has a colon, so a handle is never mistaken for one. */
const HANDLE_PREFIX = 'sha256:';
const HANDLE = /^sha256:[\w-]{43}$/;

const hashOf = (name: string): string => (HANDLE.test(name) ? name.slice(HANDLE_PREFIX.length) : sha256(name));

/** The tokens that admins make. A use is counted by the commit that makes the account. */
@Injectable()
export class RegistrationTokens {
  constructor(private readonly db: Database) {}

  /** Whether that token, or with null any token, would let someone register. Setup tokens count. */
  async anyUsable(hash: string | null): Promise<boolean> {
    const { usable } = await this.db.row(sql<{ usable: boolean }>`
      select exists (select from setup_tokens where hash = coalesce(${hash}, hash))
        or exists (select from registration_tokens t where hash = coalesce(${hash}, hash) and ${IS_USABLE.id}(t)) as usable
    `);
    return usable;
  }

  list(usable: boolean | undefined): Promise<RegistrationToken[]> {
    return this.select(null, usable ?? null);
  }

  /** A name is a token or its handle. */
  async find(name: string): Promise<RegistrationToken | undefined> {
    const [found] = await this.select(hashOf(name), null);
    return found && { ...found, token: name };
  }

  /** False if it exists. */
  async create(token: string, { uses_allowed = null, expiry_time = null }: TokenLimits): Promise<boolean> {
    const { numInsertedOrUpdatedRows: inserted = 0n } = await this.db.builder
      .insertInto('registration_tokens')
      .values({ hash: sha256(token), uses_allowed, expiry_time })
      .onConflict((conflict) => conflict.doNothing())
      .executeTakeFirst();
    return inserted > 0;
  }

  /** A limit that is left out stays as it is. */
  async update(name: string, { uses_allowed, expiry_time }: TokenLimits): Promise<void> {
    if (uses_allowed === undefined && expiry_time === undefined) return;
    const update = this.db.builder.updateTable('registration_tokens').set({ uses_allowed, expiry_time });
    await update.where('hash', '=', hashOf(name)).execute();
  }

  /** False if there is none. */
  async delete(name: string): Promise<boolean> {
    const deletion = this.db.builder.deleteFrom('registration_tokens').where('hash', '=', hashOf(name));
    return (await deletion.executeTakeFirst()).numDeletedRows > 0;
  }

  private select(hash: string | null, usable: boolean | null): Promise<RegistrationToken[]> {
    return this.db.rows(sql<RegistrationToken>`
      select ${HANDLE_PREFIX} || hash as token, uses_allowed, coalesce(pending, 0) as pending, completed, expiry_time
      from registration_tokens t
      left join (select proofs->>${TOKEN_TYPE} as hash, count(*) as pending from auth_sessions group by 1) s using (hash)
      where hash = coalesce(${hash}, hash) and ${IS_USABLE.id}(t) = coalesce(${usable}, ${IS_USABLE.id}(t))
      order by created_at
    `);
  }
}
