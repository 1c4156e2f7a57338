import { markup, Post } from '@ganglion/platform';
import {
  CodeGrant,
  CONSENT_PATH,
  ENDPOINTS,
  OAuthError,
  Public,
  requestParameters,
  type CodeRequest,
} from '@ganglion/users';
import { Controller, Get, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { SIGN_UP_PATH, withQuery } from '../account-pages/paths.ts';
import type { Visit } from '../account-pages/visit.ts';
import { Visits } from '../account-pages/visits.ts';
import { linkButton, paragraph } from '../pages/components.ts';
import { OtherPage, redirection, type Page } from '../pages/page.ts';
import { joined, t } from '../pages/text.ts';
import { accessPage, ALLOW, destinationOf, mayGrant } from './access-page.ts';
import { Grantors } from './grantors.ts';

/** The time, in milliseconds, before which a sign-in does not count. */
const SINCE = 'signed_in_since';

function unusablePage(detail: string, callback?: string): Page {
  return {
    title: t('That did not work'),
    icon: 'problem',
    status: 400,
    body: joined([
      paragraph(t('The app has sent a request that this server cannot accept. Start again from the app.')),
      paragraph(markup`<code lang="en" translate="no">${detail}</code>`),
      ...(callback === undefined ? [] : [destinationOf(callback), linkButton(t('Continue'), callback)]),
    ]),
  };
}

/** Anybody can register a site, so a faulty request must not lead there without a click (RFC 9700, 4.11.2). */
function refusalPage(callback: string): Page {
  const { protocol, searchParams, hash } = new URL(callback);
  if (protocol !== 'https:') return redirection(callback);
  const answer = hash === '' ? searchParams : new URLSearchParams(hash.slice(1));
  return unusablePage(answer.get('error_description') ?? '', callback);
}

function freshnessOf(query: URLSearchParams): number | undefined {
  if (query.get('prompt')?.split(' ').includes('login')) return Date.now();
  const maxAge = query.get('max_age') ?? '';
  return /^\d{1,9}$/.test(maxAge) ? Date.now() - Number(maxAge) * 1000 : undefined;
}

/** The authorisation code grant's part in the browser. */
@Controller()
@Public()
export class ConsentController {
  constructor(
    private readonly visits: Visits,
    private readonly grant: CodeGrant,
    private readonly grantors: Grantors,
  ) {}

  @Get(ENDPOINTS.authorization)
  authorise(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.visits.serve(reply, async ({ query }) => {
      await this.checked(query);
      const next = withQuery(CONSENT_PATH, {
        ...Object.fromEntries(requestParameters(query)),
        login_hint: query.get('login_hint') ?? undefined,
        [SINCE]: freshnessOf(query)?.toString(),
      });
      return redirection(query.get('prompt')?.split(' ').includes('create') ? withQuery(SIGN_UP_PATH, { next }) : next);
    });
  }

  @Get(CONSENT_PATH)
  ask(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.visits.serve(reply, (visit) => this.consent(visit));
  }

  @Post(CONSENT_PATH)
  answer(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.ask(reply);
  }

  private async consent(visit: Visit): Promise<Page> {
    const { query } = visit;
    const request = await this.checked(query);
    visit.requireUser(query.get('login_hint') ?? undefined);
    const user = await this.grantors.of(visit, visit.requireRecentUser(Number(query.get(SINCE)) || 0));
    if (!visit.isPost) return accessPage(visit, user, request, destinationOf(request.redirectUri));
    const isAllowed = visit.value('do') === ALLOW && mayGrant(user, request);
    return redirection((await (isAllowed ? this.grant.approve(query, user) : this.grant.deny(query))).callback);
  }

  private async checked(query: URLSearchParams): Promise<CodeRequest> {
    const checked = await this.grant.check(query).catch((error: unknown) => {
      throw error instanceof OAuthError ? new OtherPage(unusablePage(error.message)) : error;
    });
    if ('callback' in checked) throw new OtherPage(refusalPage(checked.callback));
    return checked;
  }
}
