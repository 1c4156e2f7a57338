import { succeeds } from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { DUMMY_STAGE } from '../auth/interactive-auth.ts';
import { Passwords, type NewPassword } from '../auth/passwords.ts';
import { EMAIL_TYPE, type Compose } from '../email/email-validations.ts';
import { RegistrationPolicy } from '../registration/registration-policy.ts';
import { TOKEN_TYPE } from '../registration/registration-tokens.ts';
import { Registration } from '../registration/registration.ts';
import { PendingEmails, type PendingEmail } from './pending-emails.ts';

type Need = 'required' | 'optional' | 'none';
export type SignUpNeeds = Readonly<Record<'token' | 'email', Need>>;

interface SignUp {
  readonly username: string;
  readonly password: string;
  /** Empty if none was given. */
  readonly token: string;
  /** The page to go on to, which the link in the email does not carry. */
  readonly next: string;
}

/** Registration by a form. Each way gives the new user's ID. */
@Injectable()
export class SignUps {
  constructor(
    private readonly policy: RegistrationPolicy,
    private readonly registration: Registration,
    private readonly passwords: Passwords,
    private readonly pending: PendingEmails,
  ) {}

  /** Nothing while nobody may register. */
  async needs(): Promise<SignUpNeeds | undefined> {
    const offered = this.policy.flows();
    if (!(await succeeds(offered))) return undefined;
    const flows = await offered;
    const needOf = (type: string): Need => {
      const { length } = flows.filter((stages) => stages.some((stage) => stage.type === type));
      if (length === 0) return 'none';
      return length === flows.length ? 'required' : 'optional';
    };
    return { token: needOf(TOKEN_TYPE), email: needOf(EMAIL_TYPE) };
  }

  withoutEmail({ username, password, token }: SignUp): Promise<string> {
    return this.register(username, password, token);
  }

  /** Until `finish`, neither the name nor the token is reserved. */
  async begin(browser: string, { password, ...rest }: SignUp, email: string, compose: Compose): Promise<void> {
    const kept = { ...rest, hash: await this.passwords.hash(password) };
    await this.pending.start('register', browser, { email, kept }, compose);
  }

  async finish(
    browser: string,
    { kept: { username = '', hash = '', token = '' }, proof }: PendingEmail,
  ): Promise<string> {
    const userId = await this.register(username, { hash }, token, { threepid_creds: proof });
    await this.pending.end('register', browser);
    return userId;
  }

  private register(username: string, password: NewPassword, token: string, email?: JsonObject): Promise<string> {
    const answers = new Map<string, JsonObject>();
    if (email) answers.set(EMAIL_TYPE, email);
    if (token !== '') answers.set(TOKEN_TYPE, { token });
    if (answers.size === 0) answers.set(DUMMY_STAGE.type, {});
    return this.registration.registerAtOnce(username, password, answers);
  }
}
