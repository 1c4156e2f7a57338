import {
  clientBaseUrl,
  Config,
  Database,
  invalidParam,
  MatrixError,
  NOW,
  randomSecret,
  randomString,
  RateLimiter,
  sha256,
  validate,
  type Tables,
} from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import { z } from 'zod';
import type { AuthStage } from '../auth/interactive-auth.ts';
import { refused } from '../refusals.ts';
import { canonicalEmail } from './address.ts';
import { EmailAddresses } from './email-addresses.ts';
import { Mailer, mediumNotSupported, type Mail } from './mailer.ts';
import { validationMessage, type EmailPurpose } from './messages.ts';

export const EMAIL_TYPE = 'm.login.email.identity';

/** Where the link in an email leads. It is under `/_matrix`, which every reverse proxy passes on. */
export const EMAIL_LINK_PATH = '/_matrix/client/unstable/ganglion/email/confirm';

const opaqueId = z.string().regex(/^[0-9a-zA-Z.=_-]{1,255}$/, 'expected 1 to 255 letters, digits or any of . = _ -');
export const emailProofSchema = z.object({ sid: opaqueId, client_secret: opaqueId });
export const emailLinkSchema = z.object({ sid: opaqueId, token: opaqueId });
const stageSchema = z.object({ threepid_creds: emailProofSchema });

export type EmailLink = z.infer<typeof emailLinkSchema>;
/** Writes an email whose link leads to a page of the caller's own. */
export type Compose = (link: EmailLink) => Omit<Mail, 'to'>;

export interface ValidationRequest {
  readonly email: string;
  readonly clientSecret: string;
  readonly sendAttempt: number;
  readonly nextLink?: string;
  readonly compose?: Compose;
}

export interface Validation {
  readonly purpose: EmailPurpose;
  readonly address: string;
  readonly nextLink: string | null;
}

const IN_AN_HOUR = sql<Date>`now() + interval '1 hour'`;

/** Proves that the holder of a client secret can read an address's mail. */
@Injectable()
export class EmailValidations {
  constructor(
    private readonly db: Database,
    private readonly config: Config,
    private readonly addresses: EmailAddresses,
    private readonly mailer: Mailer,
    private readonly limiter: RateLimiter,
  ) {}

  /** Sends a link, unless this attempt or a later one has been sent. Returns the session's ID. */
  async request(purpose: EmailPurpose, request: ValidationRequest): Promise<string> {
    const address = await this.eligibleAddress(purpose, request.email);
    const key = { address, purpose, client_secret_hash: sha256(request.clientSecret) };
    const ofThisKey = this.db.builder.selectFrom('email_validations').where((where) => where.and(key));
    const earlier = await ofThisKey.select(['sid', 'send_attempt']).where('expires_at', '>', NOW).executeTakeFirst();
    if (earlier && request.sendAttempt <= (earlier.send_attempt ?? -Infinity)) return earlier.sid;
    await this.limiter.take('email', address);

    const token = randomSecret();
    const sid = await this.addToken(key, token, request.nextLink);
    const { settings } = this.config;
    const link = `${clientBaseUrl(settings)}${EMAIL_LINK_PATH}?sid=${sid}&token=${token}`;
    const message = request.compose?.({ sid, token }) ?? validationMessage(purpose, settings.server_name, link);
    await this.mailer.send({ to: address, ...message });
    // Recorded last, so that after a failure or a crash the same attempt is sent again.
    await this.db.builder
      .updateTable('email_validations')
      .set({ send_attempt: sql`greatest(send_attempt, ${request.sendAttempt})` })
      .where('sid', '=', sid)
      .execute();
    return sid;
  }

  /** What a link is for, if it still works. */
  behindLink({ sid, token }: EmailLink): Promise<Validation | undefined> {
    return this.db.builder
      .selectFrom('email_validations')
      .select(['purpose', 'address', 'next_link as nextLink'])
      .$narrowType<{ purpose: EmailPurpose }>()
      .where('sid', '=', sid)
      .where(sql<boolean>`${sha256(token)} = any(token_hashes)`)
      .where('expires_at', '>', NOW)
      .executeTakeFirst();
  }

  async confirm({ sid, token }: EmailLink): Promise<void> {
    await this.db.builder
      .updateTable('email_validations')
      .set({ validated_at: NOW, expires_at: IN_AN_HOUR })
      .where('sid', '=', sid)
      .where(sql<boolean>`${sha256(token)} = any(token_hashes)`)
      .where('expires_at', '>', NOW)
      .where('validated_at', 'is', null)
      .execute();
  }

  async isConfirmed(purpose: EmailPurpose, proof: z.infer<typeof emailProofSchema>): Promise<boolean> {
    const row = await this.db.builder
      .selectFrom('email_validations')
      .select('sid')
      .where((where) => where.and({ sid: proof.sid, purpose, client_secret_hash: sha256(proof.client_secret) }))
      .where('validated_at', 'is not', null)
      .where('expires_at', '>', NOW)
      .executeTakeFirst();
    return row !== undefined;
  }

  /** The account that has the address of a validation. */
  async ownerOf(sid: string): Promise<string | undefined> {
    const query = this.db.builder.selectFrom('email_validations').select('address').where('sid', '=', sid);
    const row = await query.executeTakeFirst();
    return row && this.addresses.ownerOf(row.address);
  }

  /** Its proof is the validation's ID, which the operation that follows uses up. */
  stageFor(purpose: EmailPurpose): AuthStage {
    const check = async (auth: JsonObject): Promise<string> => {
      const proof = validate(stageSchema, auth).threepid_creds;
      if (await this.isConfirmed(purpose, proof)) return proof.sid;
      throw new MatrixError(401, 'M_UNAUTHORIZED', 'Open the link in the email first');
    };
    return { type: EMAIL_TYPE, check };
  }

  async deleteExpired(): Promise<void> {
    await this.db.builder.deleteFrom('email_validations').where('expires_at', '<=', NOW).execute();
  }

  /** Mail goes to the canonical form, never to the typed one: a look-alike mailbox must not get another's link. */
  private async eligibleAddress(purpose: EmailPurpose, typed: string): Promise<string> {
    if (!this.mailer.enabled) throw mediumNotSupported('email');
    const address = canonicalEmail(typed);
    if (address === undefined) throw invalidParam('That is not an email address');
    const inUse = (await this.addresses.ownerOf(address)) !== undefined;
    if (purpose !== 'password' && inUse) throw refused('email_in_use');
    if (purpose === 'password' && !inUse) throw refused('email_not_found');
    return address;
  }

  /** The links of the last few emails all work, whichever of them arrives first. */
  private async addToken(
    key: Pick<Tables['email_validations'], 'address' | 'purpose' | 'client_secret_hash'>,
    token: string,
    nextLink: string | undefined,
  ): Promise<string> {
    const expired = this.db.builder.deleteFrom('email_validations').where('expires_at', '<=', NOW);
    await expired.where('address', '=', key.address).execute();
    const latest = { next_link: nextLink ?? null, expires_at: IN_AN_HOUR };
    const tokenHashes = sql<string[]>`excluded.token_hashes || email_validations.token_hashes[1:4]`;
    const { sid } = await this.db.builder
      .insertInto('email_validations')
      .values({ ...key, ...latest, sid: randomString(24), token_hashes: [sha256(token)] })
      .onConflict((conflict) =>
        conflict
          .columns(['address', 'purpose', 'client_secret_hash'])
          .doUpdateSet({ ...latest, token_hashes: tokenHashes }),
      )
      .returning('sid')
      .executeTakeFirstOrThrow();
    return sid;
  }
}
