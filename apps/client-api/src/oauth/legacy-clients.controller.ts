import { clientBaseUrl, Config, invalidParam, Post, RateLimiter } from '@ganglion/platform';
import {
  AuthSessions,
  isKnown,
  LOGIN_PAGE,
  parseRedirectUrl,
  Public,
  ShortLivedTokens,
  SignOn,
  SSO_TYPE,
  withLoginToken,
} from '@ganglion/users';
import { Controller, Get, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { LEGACY_LOGIN_PATH, REAUTHENTICATION_PATH } from '../account-pages/paths.ts';
import type { Visit } from '../account-pages/visit.ts';
import { Visits } from '../account-pages/visits.ts';
import { authDonePage } from '../accounts/pages/auth-done.ts';
import { loginQuestion, reauthenticationQuestion } from '../accounts/pages/sso-pages.ts';
import { paragraph } from '../pages/components.ts';
import { redirection, type Page } from '../pages/page.ts';
import { joined, strong, t, tm } from '../pages/text.ts';
import { signedInAs } from './access-page.ts';

/** Someone who signed in earlier is asked even for a trusted client, since they may want another account. */
const JUST_SIGNED_IN_MS = 60_000;

/** Lets a client that knows only `m.login.sso` use the account pages. */
@Controller()
@Public()
export class LegacyClientsController {
  constructor(
    private readonly config: Config,
    private readonly visits: Visits,
    private readonly signOn: SignOn,
    private readonly tokens: ShortLivedTokens,
    private readonly authSessions: AuthSessions,
    private readonly limiter: RateLimiter,
  ) {}

  @Get([LEGACY_LOGIN_PATH, REAUTHENTICATION_PATH])
  ask(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    const isLogin = reply.request.routeOptions.url === LEGACY_LOGIN_PATH;
    return this.visits.serve(reply, (visit) => (isLogin ? this.logIn(visit) : this.reauthenticate(visit)));
  }

  @Post([LEGACY_LOGIN_PATH, REAUTHENTICATION_PATH])
  answer(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.ask(reply);
  }

  private async logIn(visit: Visit): Promise<Page> {
    const redirectUrl = parseRedirectUrl(visit.query.get('redirectUrl') ?? '');
    const { userId, signedInAt } = visit.requireUser();
    const { settings } = this.config;
    const isTrusted = isKnown(redirectUrl, [clientBaseUrl(settings) + LOGIN_PAGE, ...settings.sso_trusted_redirects]);
    if (visit.isPost || (isTrusted && Date.now() - signedInAt.getTime() < JUST_SIGNED_IN_MS)) {
      await this.limiter.take('account', userId);
      return redirection(
        withLoginToken(redirectUrl, await this.tokens.issue('login', userId, settings.login_token_ttl)),
      );
    }
    const page = loginQuestion(userId, redirectUrl, (fields) => visit.form(fields));
    return { ...page, body: joined([page.body, signedInAs(visit, userId)]) };
  }

  private async reauthenticate(visit: Visit): Promise<Page> {
    const session = visit.query.get('session') ?? '';
    const asked = await this.signOn.provedOnPages(session);
    if (asked === undefined) throw invalidParam('That type of authentication is not offered');
    const { userId } = visit.requireUser(asked);
    if (userId !== asked) {
      const body = joined([
        paragraph(tm('Only {user} can confirm this.', { user: strong(asked) })),
        signedInAs(visit, userId),
      ]);
      return { title: t('Confirm that it is you'), status: 403, body };
    }
    visit.requireRecentUser();
    if (!visit.isPost) return reauthenticationQuestion(userId, (fields) => visit.form(fields));
    await this.authSessions.addProof(session, SSO_TYPE, '');
    return authDonePage();
  }
}
