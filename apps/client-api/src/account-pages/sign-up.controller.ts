import { Config, Post } from '@ganglion/platform';
import {
  PendingEmails,
  Providers,
  Public,
  Registration,
  RegistrationPolicy,
  SignUps,
  type SignUpNeeds,
} from '@ganglion/users';
import { Controller, Get, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { AddressLimits } from '../pages/address-limits.ts';
import { Faults } from '../pages/faults.ts';
import { redirection, type Page } from '../pages/page.ts';
import { t } from '../pages/text.ts';
import { PageEmails } from './email/page-emails.ts';
import { waitingPage } from './email/waiting-page.ts';
import { checkedEmail, checkedPassword } from './fields.ts';
import { SIGN_UP_PATH, SIGN_UP_WAITING_PATH, withQuery } from './paths.ts';
import { signUpPage, type Typed } from './sign-up-page.ts';
import { upstreamButtons } from './upstream-buttons.ts';
import type { Visit } from './visit.ts';
import { Visits } from './visits.ts';

const WAITING = { own: SIGN_UP_WAITING_PATH, form: SIGN_UP_PATH };

@Controller()
@Public()
export class SignUpController {
  constructor(
    private readonly config: Config,
    private readonly visits: Visits,
    private readonly signUps: SignUps,
    private readonly registration: Registration,
    private readonly policy: RegistrationPolicy,
    private readonly providers: Providers,
    private readonly pending: PendingEmails,
    private readonly emails: PageEmails,
    private readonly limits: AddressLimits,
  ) {}

  /** An invitation may bring `token` in its link. */
  @Get(SIGN_UP_PATH)
  show(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.visits.serve(reply, async (visit) => {
      const earlier = await this.pending.find('register', visit.csrfToken);
      const token = visit.query.get('token') ?? earlier?.kept['token'];
      return this.page(visit, { username: earlier?.kept['username'], email: earlier?.email, token }, new Faults());
    });
  }

  @Post(SIGN_UP_PATH)
  submit(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.visits.serve(reply, async (visit) => {
      const faults = new Faults();
      const onward = await faults.attempt(undefined, async () => {
        await this.limits.take('registration', visit.request);
        const needs = await this.signUps.needs();
        return needs && this.signUp(visit, needs, faults);
      });
      return onward ?? this.page(visit, Object.fromEntries(visit.posted), faults);
    });
  }

  /** This GET may make the account, but only the one that this browser's own form has asked for. */
  @Get(SIGN_UP_WAITING_PATH)
  wait(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.visits.serve(reply, async (visit) => {
      const pending = await this.pending.find('register', visit.csrfToken);
      if (!pending) return redirection(visit.session ? visit.next : withQuery(SIGN_UP_PATH, { next: visit.next }));
      if (!pending.isConfirmed) return waitingPage(visit, pending, WAITING);
      const faults = new Faults();
      const userId = await faults.attempt(undefined, () => this.signUps.finish(visit.csrfToken, pending));
      if (userId !== undefined) return this.visits.signIn(visit, { userId });
      return this.page(visit, { ...pending.kept, email: pending.email }, faults);
    });
  }

  @Post(SIGN_UP_WAITING_PATH)
  resend(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.visits.serve(reply, async (visit) => {
      const pending = await this.pending.find('register', visit.csrfToken);
      if (pending)
        await this.pending.start('register', visit.csrfToken, pending, await this.emails.composer(visit, 'register'));
      return redirection(withQuery(SIGN_UP_WAITING_PATH, { next: visit.next, after: 'resend' }));
    });
  }

  /** Gives nothing if a field is at fault. All are checked, so that their faults are told together. */
  private async signUp(visit: Visit, needs: SignUpNeeds, faults: Faults): Promise<Page | undefined> {
    const [{ next }, username] = [visit, visit.value('username').trim()];
    const token = needs.token === 'none' ? '' : visit.value('token').trim();
    const hasEmail = needs.email === 'required' || (needs.email === 'optional' && visit.value('email').trim() !== '');
    if (username === '') faults.add('username', t('Choose a user name'));
    else await faults.attempt('username', () => this.registration.checkAvailable(username));
    const signUp = { username, token, next, password: checkedPassword(visit, faults) };
    const email = hasEmail ? checkedEmail(visit, faults) : undefined;
    if (token !== '') await faults.attempt('token', () => this.policy.tokenStage.check({ token }));
    else if (needs.token === 'required') faults.add('token', t('Enter your registration token'));
    if (!faults.isEmpty) return undefined;

    if (email === undefined) return this.visits.signIn(visit, { userId: await this.signUps.withoutEmail(signUp) });
    return faults.attempt('email', async () => {
      await this.signUps.begin(visit.csrfToken, signUp, email, await this.emails.composer(visit, 'register'));
      return redirection(withQuery(SIGN_UP_WAITING_PATH, { next }));
    });
  }

  private async page(visit: Visit, typed: Typed, faults: Faults): Promise<Page> {
    const { settings } = this.config;
    const upstream = upstreamButtons(visit, this.providers.registering, settings);
    return signUpPage(
      visit,
      { serverName: settings.server_name, needs: await this.signUps.needs(), upstream },
      typed,
      faults,
    );
  }
}
