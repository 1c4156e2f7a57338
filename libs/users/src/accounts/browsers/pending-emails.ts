import { randomSecret, sha256 } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { AuthSessions } from '../auth/auth-sessions.ts';
import { emailProofSchema, EmailValidations, type Compose } from '../email/email-validations.ts';

type Purpose = 'register' | 'add';

const storedSchema = z.object({ email: z.string(), proof: emailProofSchema, kept: z.record(z.string(), z.string()) });
type Stored = z.infer<typeof storedSchema>;

export type PendingEmail = Readonly<Stored> & { readonly isConfirmed: boolean };

const idOf = (purpose: Purpose, browser: string): string => sha256(`pending email ${purpose} ${browser}`);

/**
 * The address that a browser is waiting to have confirmed, with what it keeps for afterwards. The link may be opened
 * anywhere, but only the browser that asked can go on. `browser` is a secret of its own, under which this is encrypted.
 */
@Injectable()
export class PendingEmails {
  constructor(
    private readonly sessions: AuthSessions,
    private readonly validations: EmailValidations,
  ) {}

  /** Sends the link, and replaces what the browser was waiting for. */
  async start(
    purpose: Purpose,
    browser: string,
    { email, kept }: Omit<Stored, 'proof'>,
    compose: Compose,
  ): Promise<void> {
    const earlier = await this.find(purpose, browser);
    // With the same secret, the links of the earlier emails keep working.
    const clientSecret = earlier?.proof.client_secret ?? randomSecret();
    const sid = await this.validations.request(purpose, { email, clientSecret, sendAttempt: Date.now(), compose });
    const parameters = { email, kept, proof: { sid, client_secret: clientSecret } };
    const id = idOf(purpose, browser);
    if (earlier) return this.sessions.setParameters(id, parameters);
    await this.sessions.end(id);
    await this.sessions.start({ purpose: 'pending_email', userId: undefined, flows: [], proofs: {}, parameters }, id);
  }

  async find(purpose: Purpose, browser: string): Promise<PendingEmail | undefined> {
    const { data } = storedSchema.safeParse((await this.sessions.find(idOf(purpose, browser)))?.parameters);
    return data && { ...data, isConfirmed: await this.validations.isConfirmed(purpose, data.proof) };
  }

  async end(purpose: Purpose, browser: string): Promise<void> {
    await this.sessions.end(idOf(purpose, browser));
  }
}
