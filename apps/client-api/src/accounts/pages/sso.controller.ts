import { CLIENT_V3, Config, invalidParam, Post, validate } from '@ganglion/platform';
import {
  cookieNameFor,
  parseRedirectUrl,
  Providers,
  Public,
  RateLimited,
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
import { FormBody, queryOf } from '../../pages/forms.ts';
import { redirectionTo } from '../../pages/own-origin.ts';
import { redirection, type Page } from '../../pages/page.ts';
import { Pages } from '../../pages/pages.ts';
import { authDonePage } from './auth-done.ts';
import { choicePage, CONFIRM_PATH, confirmationPage } from './sso-pages.ts';

const ANSWER_FIELDS = ['code', 'state', 'iss', 'error', 'error_description'];
const COOKIE = { path: SSO_PATH, httpOnly: true, sameSite: 'lax' } as const;

const loginRequest = z.object({
  params: z.object({ id: z.string().optional() }),
  query: z.object({ redirectUrl: z.string() }),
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
  ) {}

  @Get([`${CLIENT_V3}/login/sso/redirect`, `${CLIENT_V3}/login/sso/redirect/:id`])
  @Public()
  @RateLimited('login')
  logIn(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.pages.serve(reply, () => {
      const { params, query } = validate(loginRequest, reply.request, invalidParam);
      const [providers, redirectUrl] = [this.providers.toAsk(params.id), parseRedirectUrl(query.redirectUrl)];
      if (providers.length === 0) return choicePage(this.config.settings.server_name, this.providers.all, redirectUrl);
      return this.begin({ kind: 'login', redirectUrl }, providers, reply);
    });
  }

  @Get(`${CLIENT_V3}/auth/${SSO_TYPE}/fallback/web`)
  @Public()
  @RateLimited('login')
  reauthenticate(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.pages.serve(reply, async () => {
      const { session } = validate(fallbackQuery, reply.request.query, invalidParam);
      const { goal, providers } = await this.signOn.reauthentication(session);
      return this.begin(goal, providers, reply);
    });
  }

  /** The cookies are only sent to our own paths. */
  @Get(SYNAPSE_CALLBACK_PATH)
  @Public()
  synapseCallback(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.pages.serve(reply, () => redirection(`${SSO_PATH}/callback?${queryOf(reply.request).toString()}`));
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
  @Post([`${SSO_PATH}/callback/:id`, SYNAPSE_CALLBACK_PATH])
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

  private async begin(goal: Goal, providers: readonly Provider[], reply: FastifyReply): Promise<Page> {
    const moved = redirectionTo(new URL(providers[0]?.callback_url ?? '').origin, reply.request);
    if (moved) return moved;
    const ids = providers.map(({ id }) => id);
    return pageFor(await this.signOn.ask(goal, ids), reply);
  }
}
