import { timingSafeEqual } from 'node:crypto';
import { Config, forbidden, randomSecret, sha256 } from '@ganglion/platform';
import {
  AccountRestrictions,
  BROWSER_SESSION_SECONDS,
  BrowserSessions,
  issuerOriginOf,
  requireOAuth,
  SecondFactors,
  type NewBrowserSession,
} from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import { parseCookie, stringifySetCookie } from 'cookie';
import type { FastifyReply } from 'fastify';
import { AddressLimits } from '../pages/address-limits.ts';
import { queryOf } from '../pages/forms.ts';
import { redirectionTo } from '../pages/own-origin.ts';
import { redirection, type Page } from '../pages/page.ts';
import { Pages } from '../pages/pages.ts';
import { t } from '../pages/text.ts';
import { SECOND_STEP_PATH, withQuery } from './paths.ts';
import { CSRF_FIELD, Visit } from './visit.ts';

export interface SignIn extends Pick<NewBrowserSession, 'userId' | 'passwordHash' | 'replaces'> {
  /** Whether what the user has given, over all steps, includes a second factor or a passkey. */
  readonly isMultiFactor?: boolean;
  /** In place of the visit's. */
  readonly next?: string;
}

function isFromOwnForm(visit: Visit): boolean {
  const site = visit.request.headers['sec-fetch-site'] ?? 'same-origin';
  const digestOf = (token: string): Buffer => Buffer.from(sha256(token));
  return site === 'same-origin' && timingSafeEqual(digestOf(visit.value(CSRF_FIELD)), digestOf(visit.csrfToken));
}

/**
 * Serves the account pages. A browser has one cookie, from which the token in its forms is derived. Nothing is stored
 * for it until it signs in, and then it gets a new one.
 */
@Injectable()
export class Visits {
  private readonly origin: string;
  private readonly cookieName: string;

  constructor(
    private readonly config: Config,
    private readonly pages: Pages,
    private readonly sessions: BrowserSessions,
    private readonly restrictions: AccountRestrictions,
    private readonly factors: SecondFactors,
    private readonly limits: AddressLimits,
  ) {
    this.origin = issuerOriginOf(config.settings);
    // The prefix keeps other hosts of the same site from setting it.
    this.cookieName = this.origin.startsWith('https:') ? '__Host-ganglion_account' : 'ganglion_account';
  }

  /** `build` serves both the GET and the POST of a page. */
  serve(reply: FastifyReply, build: (visit: Visit) => Page | Promise<Page>): Promise<Buffer> {
    requireOAuth(this.config.settings);
    // A browser applies `form-action` to redirects too, and the page after this one may send it straight on to an app.
    const formLeaves = queryOf(reply.request).has('next');
    return this.pages.serve(reply, async () => ({
      formLeaves,
      ...(redirectionTo(this.origin, reply.request) ?? (await build(await this.open(reply)))),
    }));
  }

  /** The same for a form that counts as a login from its address. */
  serveLimited(reply: FastifyReply, build: (visit: Visit) => Page | Promise<Page>): Promise<Buffer> {
    return this.serve(reply, async (visit) => {
      await this.limits.take('login', visit.request);
      return build(visit);
    });
  }

  /** Every way of signing in ends here, so that none can pass over a second factor. */
  async signIn(visit: Visit, { isMultiFactor = false, next = visit.next, ...account }: SignIn): Promise<Page> {
    const isComplete = isMultiFactor || (await this.factors.owedBy(account.userId)) === 'nothing';
    const userAgent = visit.request.headers['user-agent'];
    this.setCookie(visit.reply, await this.sessions.start({ ...account, isComplete, isMultiFactor, userAgent }));
    if (visit.session) await this.sessions.end(visit.session);
    return redirection(isComplete ? next : withQuery(SECOND_STEP_PATH, { next }));
  }

  async signOut({ reply, session }: Visit): Promise<void> {
    if (session) await this.sessions.end(session);
    this.setCookie(reply, randomSecret());
  }

  private async open(reply: FastifyReply): Promise<Visit> {
    const given = parseCookie(reply.request.headers.cookie ?? '')[this.cookieName];
    const secret = given !== undefined && /^[\w-]{43}$/.test(given) ? given : randomSecret();
    if (secret !== given) this.setCookie(reply, secret);
    const found = secret === given ? await this.sessions.find(secret) : undefined;
    // A locked account counts as signed out, and its next sign-in is told why.
    const isLocked = found !== undefined && (await this.restrictions.of(found.userId)).locked;
    // So does one that signed in before a second factor was required of it.
    const isOutdated = found?.isComplete === true && (await this.factors.owedBy(found.userId)) === 'enrolment';
    const visit = new Visit(reply, sha256(`csrf ${secret}`), isLocked || isOutdated ? undefined : found);
    if (visit.isPost && !isFromOwnForm(visit)) {
      throw forbidden(t('This form has expired, or your browser refuses cookies. Go back, reload, and try again.'));
    }
    return visit;
  }

  /** `Lax` and not `Strict`, since apps send the browser here from their own sites. */
  private setCookie(reply: FastifyReply, value: string): void {
    const [name, secure] = [this.cookieName, this.origin.startsWith('https:')];
    const cookie = { name, value, secure, path: '/', httpOnly: true, maxAge: BROWSER_SESSION_SECONDS };
    void reply.header('set-cookie', stringifySetCookie({ ...cookie, sameSite: 'lax' }));
  }
}
