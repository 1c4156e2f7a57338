import { HttpError, Logger, Post, randomSecret, RateLimiter } from '@ganglion/platform';
import {
  AccountRestrictions,
  ACCOUNT_PATH,
  BrowserPasswords,
  EmailValidations,
  Public,
  SecondFactors,
} from '@ganglion/users';
import { Controller, Get, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { aside, lead, link, linkButton, paragraph } from '../pages/components.ts';
import { Faults } from '../pages/faults.ts';
import { button } from '../pages/forms.ts';
import type { Page } from '../pages/page.ts';
import { joined, strong, t, tm } from '../pages/text.ts';
import { deadLink, PageEmails } from './email/page-emails.ts';
import { checkedEmail, checkedPassword, emailField } from './fields.ts';
import { asksToLogOut, newPasswordForm } from './new-password-form.ts';
import { NEW_PASSWORD_PATH, RECOVERY_PATH, SIGN_IN_PATH, withQuery } from './paths.ts';
import type { Visit } from './visit.ts';
import { Visits } from './visits.ts';

const signInUrl = ({ next }: Visit): string => withQuery(SIGN_IN_PATH, { next });

function requestPage(visit: Visit, faults: Faults): Page {
  const fields = [
    emailField(visit.value('email'), faults, { attributes: { autofocus: true } }),
    button(t('Send the link')),
  ];
  return faults.on({
    title: t('Reset your password'),
    body: joined([
      lead(t('Enter the email address of your account, and we will send you a link.')),
      visit.form(joined(fields)),
      aside(link(t('Back to signing in'), signInUrl(visit))),
    ]),
  });
}

const sentPage = (visit: Visit, address: string): Page => ({
  title: t('Check your email'),
  icon: 'email',
  body: joined([
    paragraph(tm('If {address} belongs to an account here, a link is on its way to it.', { address: strong(address) })),
    paragraph(t('Open it within an hour, on any device, to choose a new password. Then continue here.')),
    linkButton(t('Continue'), signInUrl(visit)),
    aside(link(t('No email? Look in your spam folder, or try again.'), withQuery(RECOVERY_PATH, { next: visit.next }))),
  ]),
});

const unavailablePage = (visit: Visit): Page => ({
  title: t('Reset your password'),
  body: joined([
    paragraph(t('This server sends no email. Ask the people who run it to reset your password.')),
    aside(link(t('Back to signing in'), signInUrl(visit))),
  ]),
  status: 404,
});

const secondFactorPage = (visit: Visit, userId: string): Page => ({
  title: t('Reset your password'),
  body: joined([
    paragraph(tm('{user} needs a second factor before its password can be changed.', { user: strong(userId) })),
    visit.form(button(t('Continue'))),
  ]),
});

/** The link itself is the proof, so whoever asked for it gains nothing by its being opened. */
@Controller()
@Public()
export class RecoveryController {
  constructor(
    private readonly visits: Visits,
    private readonly emails: PageEmails,
    private readonly validations: EmailValidations,
    private readonly passwords: BrowserPasswords,
    private readonly factors: SecondFactors,
    private readonly restrictions: AccountRestrictions,
    private readonly limiter: RateLimiter,
    private readonly logger: Logger,
  ) {}

  @Get(RECOVERY_PATH)
  show(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.visits.serve(reply, (visit) =>
      this.emails.areSent ? requestPage(visit, new Faults()) : unavailablePage(visit),
    );
  }

  @Post(RECOVERY_PATH)
  request(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.visits.serve(reply, async (visit) => {
      if (!this.emails.areSent) return unavailablePage(visit);
      const faults = new Faults();
      const email = checkedEmail(visit, faults);
      const compose =
        faults.isEmpty && (await faults.attempt(undefined, () => this.emails.composer(visit, 'password')));
      if (!compose) return requestPage(visit, faults);
      // Not awaited: the time that it takes, or its refusal, would tell whether the address has an account.
      this.validations
        .request('password', { email, clientSecret: randomSecret(), sendAttempt: 1, compose })
        .catch((err: unknown) => {
          if (!(err instanceof HttpError)) this.logger.warn({ err }, 'A link to reset a password was not sent');
        });
      return sentPage(visit, email);
    });
  }

  @Get(NEW_PASSWORD_PATH)
  open(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.visits.serve(reply, (visit) => this.follow(visit));
  }

  @Post(NEW_PASSWORD_PATH)
  submit(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.visits.serve(reply, (visit) => this.follow(visit));
  }

  /** A GET changes nothing, since mail scanners fetch links. */
  private async follow(visit: Visit): Promise<Page> {
    const { sid } = (await this.emails.follow(visit, ['password'])).link;
    const userId = await this.validations.ownerOf(sid);
    if (userId === undefined) throw deadLink(['password']);
    await this.restrictions.admit(userId);
    if (visit.isPost) await this.limiter.take('account', userId);
    const session = visit.session?.isComplete && visit.session.userId === userId ? visit.session : undefined;
    if (session === undefined && (await this.factors.owedBy(userId)) !== 'nothing') {
      if (!visit.isPost) return secondFactorPage(visit, userId);
      return this.visits.signIn(visit, { userId, next: visit.request.url });
    }

    const faults = new Faults();
    const password = visit.isPost ? checkedPassword(visit, faults) : undefined;
    if (password === undefined || !faults.isEmpty) {
      const whose = lead(tm('It is for {user}.', { user: strong(userId) }));
      return faults.on({
        title: t('Choose a new password'),
        body: joined([whose, newPasswordForm(visit, userId, faults)]),
      });
    }
    const change = { password, logOut: asksToLogOut(visit) };
    const renewal = await (session
      ? this.passwords.change(session, change)
      : this.passwords.reset(userId, sid, change));
    return this.visits.signIn(visit, { ...renewal, next: withQuery(ACCOUNT_PATH, { done: 'recovered' }) });
  }
}
