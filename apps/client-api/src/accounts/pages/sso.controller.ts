import { CLIENT_V3, Config, forbidden, invalidParam, Post, validate } from '@ganglion/platform';
import {
  cookieNameFor,
  issuerOriginOf,
  MAS_CALLBACK_PATH,
  OWN_PROVIDER_ID,
  parseRedirectUrl,
  Providers,
  Public,
  requireOAuth,
  SignOn,
  SSO_PATH,
  SSO_TYPE,
  SYNAPSE_CALLBACK_PATH,
  type Goal,
  type Next,
  type Provider,
} from '@ganglion/users';
import { Controller, Get, Res } from '@nestjs/common';
import { parseCookie, stringifySetCookie } from 'cookie';
import type { FastifyReply } from 'fastify';
import { z } from 'zod';
import {
  BEGIN_UPSTREAM_PATH,
  LEGACY_LOGIN_PATH,
  REAUTHENTICATION_PATH,
  SIGN_UP_PATH,
  UPSTREAM_PATH,
  withQuery,
} from '../../account-pages/paths.ts';
import { AddressLimits } from '../../pages/address-limits.ts';
import { FormBody, queryOf } from '../../pages/forms.ts';
import { redirectionTo } from '../../pages/own-origin.ts';
import { redirection, type Page } from '../../pages/page.ts';
import { Pages } from '../../pages/pages.ts';
import { t } from '../../pages/text.ts';
import { authDonePage } from './auth-done.ts';
import { choicePage, CONFIRM_PATH, confirmationPage } from './sso-pages.ts';

const ANSWER_FIELDS = ['code', 'state', 'iss', 'error', 'error_description'];
const COOKIE = { path: SSO_PATH, httpOnly: true, sameSite: 'lax' } as const;

const loginRequest = z.object({
  params: z.object({ id: z.string().optional() }),
  query: z.object({ redirectUrl: z.string() }),
});
const browserQuery = z.object({
  provider: z.string().optional(),
  browser: z.string().max(64),
  next: z.string().max(8192),
});
const fallbackQuery = z.object({ session: z.string() });
const callbackParams = z.object({ id: z.string().optional() });

function pageFor(next: Next, reply: FastifyReply): Page {
  if (next.kind === 'close') return authDonePage();
  if (next.cookie) void reply.header('set-cookie', stringifySetCookie({ ...COOKIE, ...next.cookie }));
  return next.kind === 'go' ? redirection(next.url) : confirmationPage(next);
}

/** The request's cookies. The one for this secret has then served its purpose. */
function spendCookie(reply: FastifyReply, secret: string): ReturnType<typeof parseCookie> {
  void reply.header('set-cookie', stringifySetCookie({ ...COOKIE, name: cookieNameFor(secret), value: '', maxAge: 0 }));
  return parseCookie(reply.request.headers.cookie ?? '');
}

@Controller()
export class SsoController {
  constructor(
    private readonly pages: Pages,
    private readonly config: Config,
    private readonly providers: Providers,
    private readonly signOn: SignOn,
    private readonly limits: AddressLimits,
  ) {}

  @Get([`${CLIENT_V3}/login/sso/redirect`, `${CLIENT_V3}/login/sso/redirect/:id`])
  @Public()
  logIn(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.limited(reply, () => {
      const { params, query } = validate(loginRequest, reply.request, invalidParam);
      const redirectUrl = parseRedirectUrl(query.redirectUrl);
      if (this.config.settings.oauth.enabled)
        return this.toAccountPages(params.id, redirectUrl, queryOf(reply.request));
      const providers = this.providers.toAsk(params.id);
      if (providers.length === 0) return choicePage(this.config.settings.server_name, this.providers.all, redirectUrl);
      return this.begin({ kind: 'login', redirectUrl }, providers, reply);
    });
  }

  @Get(`${CLIENT_V3}/auth/${SSO_TYPE}/fallback/web`)
  @Public()
  reauthenticate(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.limited(reply, async () => {
      const { session } = validate(fallbackQuery, reply.request.query, invalidParam);
      if (await this.signOn.provedOnPages(session)) return this.toPage(withQuery(REAUTHENTICATION_PATH, { session }));
      const { goal, providers } = await this.signOn.reauthentication(session);
      return this.begin(goal, providers, reply);
    });
  }

  /** For the account pages. It is here, since the step's cookie must be set on the callback's host. */
  @Get(BEGIN_UPSTREAM_PATH)
  @Public()
  signInBrowser(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    requireOAuth(this.config.settings);
    return this.limited(reply, () => {
      const { provider = this.providers.all[0]?.id, ...goal } = validate(
        browserQuery,
        reply.request.query,
        invalidParam,
      );
      return this.begin({ kind: 'browser', ...goal }, this.providers.toAsk(provider), reply);
    });
  }

  /** The cookies are only sent to our own paths. */
  @Get([SYNAPSE_CALLBACK_PATH, `${MAS_CALLBACK_PATH}/:id`])
  @Public()
  importedCallback(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.pages.serve(reply, () => {
      const { id } = validate(callbackParams, reply.request.params, invalidParam);
      const path = id === undefined ? 'callback' : `callback/${encodeURIComponent(id)}`;
      return redirection(`${SSO_PATH}/${path}?${queryOf(reply.request).toString()}`);
    });
  }

  @Get([`${SSO_PATH}/callback/:id`, `${SSO_PATH}/callback`])
  @Public()
  callback(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.pages.serve(reply, async () => {
      const { id } = validate(callbackParams, reply.request.params, invalidParam);
      const answer = queryOf(reply.request);
      return pageFor(await this.signOn.callback(id, answer, spendCookie(reply, answer.get('state') ?? '')), reply);
    });
  }

  /** A browser sends no cookie with a form from another site, but does with the `GET` that follows. */
  @Post([`${SSO_PATH}/callback/:id`, SYNAPSE_CALLBACK_PATH, `${MAS_CALLBACK_PATH}/:id`])
  @Public()
  postedCallback(@FormBody() form: URLSearchParams, @Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    const answer = new URLSearchParams([...form].filter(([name]) => ANSWER_FIELDS.includes(name)));
    return this.pages.serve(reply, () => redirection(`?${answer.toString()}`));
  }

  @Post(CONFIRM_PATH)
  @Public()
  confirm(@FormBody() form: URLSearchParams, @Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    const secret = form.get('secret') ?? '';
    return this.pages.serve(reply, async () =>
      pageFor(await this.signOn.confirm(secret, spendCookie(reply, secret)), reply),
    );
  }

  private limited(reply: FastifyReply, build: () => Page | Promise<Page>): Promise<Buffer> {
    return this.pages.serve(reply, async () => {
      await this.limits.take('login', reply.request);
      return build();
    });
  }

  /** With OAuth on, they ask for a second factor, and take a password too. */
  private toAccountPages(providerId: string | undefined, redirectUrl: string, query: URLSearchParams): Page {
    const next = withQuery(LEGACY_LOGIN_PATH, { redirectUrl });
    if (providerId !== undefined && providerId !== OWN_PROVIDER_ID) {
      return this.toPage(withQuery(UPSTREAM_PATH, { provider: this.providers.require(providerId).id, next }));
    }
    const isSignUp = (query.get('action') ?? query.get('org.matrix.msc3824.action')) === 'register';
    return this.toPage(isSignUp ? withQuery(SIGN_UP_PATH, { next }) : next);
  }

  private toPage(path: string): Page {
    if (!this.config.settings.oauth.enabled) throw forbidden(t('The account pages of this server are turned off.'));
    return redirection(issuerOriginOf(this.config.settings) + path);
  }

  private async begin(goal: Goal, providers: readonly Provider[], reply: FastifyReply): Promise<Page> {
    const moved = redirectionTo(new URL(providers[0]?.callback_url ?? '').origin, reply.request);
    if (moved) return moved;
    const ids = providers.map(({ id }) => id);
    return pageFor(await this.signOn.ask(goal, ids), reply);
  }
}
