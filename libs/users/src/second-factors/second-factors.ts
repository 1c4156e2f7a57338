import { Config, Database } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';

/** What a user must give besides a password: a second factor that they have, or a new one. */
export type Owed = 'nothing' | 'proof' | 'enrolment';

/** Says who needs a second factor. One that an account has is owed even while `oauth.enabled` is off. */
@Injectable()
export class SecondFactors {
  constructor(
    private readonly config: Config,
    private readonly db: Database,
  ) {}

  async owedBy(userId: string): Promise<Owed> {
    const { has, isRequired } = await this.statusOf(userId);
    if (has) return 'proof';
    return isRequired ? 'enrolment' : 'nothing';
  }

  async isRequiredOf(userId: string): Promise<boolean> {
    return (await this.statusOf(userId)).isRequired;
  }

  /** Whether `oauth.require_second_factor` applies to a person. */
  isRequiredFor({ admin }: { readonly admin: boolean }): boolean {
    const required = this.config.settings.oauth.require_second_factor;
    return required === 'all' || (required === 'admins' && admin);
  }

  /** The server's own account is left out, since `emergency_password` is the way in when all else is lost. */
  private async statusOf(userId: string): Promise<{ has: boolean; isRequired: boolean }> {
    const [row] = await this.db.rows(sql<{ has: boolean; admin: boolean; applies: boolean }>`
      select has_second_factor as has, admin,
        not is_guest and not is_server and (appservice_id is null or password_hash is not null) as applies
      from accounts where user_id = ${userId}
    `);
    return { has: row?.has === true, isRequired: row?.applies === true && this.isRequiredFor(row) };
  }
}
