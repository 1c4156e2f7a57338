import { Database, LogWriter } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { ADD_EMAIL } from '../functions.ts';
import { refused } from '../refusals.ts';
import { canonicalEmail } from './address.ts';

export interface EmailAddress {
  readonly address: string;
  readonly validatedAt: Date;
  readonly addedAt: Date;
}

/** The confirmed addresses of accounts. An address belongs to one account. */
@Injectable()
export class EmailAddresses {
  constructor(
    private readonly db: Database,
    private readonly log: LogWriter,
  ) {}

  async ownerOf(typed: string): Promise<string | undefined> {
    const address = canonicalEmail(typed);
    if (address === undefined) return undefined;
    const query = this.db.builder.selectFrom('email_addresses').select('user_id').where('address', '=', address);
    return (await query.executeTakeFirst())?.user_id;
  }

  of(userId: string): Promise<EmailAddress[]> {
    return this.db.builder
      .selectFrom('email_addresses')
      .select(['address', 'validated_at as validatedAt', 'added_at as addedAt'])
      .where('user_id', '=', userId)
      .orderBy('added_at')
      .execute();
  }

  /** Uses up a confirmed validation. */
  async add(userId: string, emailSid: string): Promise<void> {
    const result = await this.log.write(ADD_EMAIL, { userId, emailSid });
    if (!result.committed) throw refused(result.refusal);
  }

  /** On an admin's word, with no confirmation. The address is in its canonical form. */
  async assign(userId: string, address: string): Promise<void> {
    const { user_id: owner } = await this.db.builder
      .insertInto('email_addresses')
      .values({ address, user_id: userId, validated_at: new Date(), added_at: new Date() })
      .onConflict((conflict) => conflict.column('address').doUpdateSet({ address }))
      .returning('user_id')
      .executeTakeFirstOrThrow();
    if (owner !== userId) throw refused('email_in_use');
  }

  async remove(userId: string, typed: string): Promise<void> {
    const address = canonicalEmail(typed);
    if (address === undefined) return;
    await this.db.builder
      .deleteFrom('email_addresses')
      .where('user_id', '=', userId)
      .where('address', '=', address)
      .execute();
  }
}
