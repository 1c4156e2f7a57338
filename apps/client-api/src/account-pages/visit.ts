import { markup, type Markup } from '@ganglion/platform';
import { ACCOUNT_PATH, type BrowserSession } from '@ganglion/users';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { formOf, hidden, queryOf } from '../pages/forms.ts';
import { OtherPage, redirection } from '../pages/page.ts';
import { SECOND_STEP_PATH, SIGN_IN_PATH, withQuery } from './paths.ts';

export const CSRF_FIELD = 'csrf';

/** How long after a sign-in a browser may make a sensitive change. */
const RECENT_MS = 10 * 60 * 1000;

/** Only one of our own account pages, so that a link cannot send a user elsewhere after a sign-in. */
export function ownPage(given: string | null): string {
  const url = URL.parse(given ?? '', 'http://own');
  const isOwn = url?.origin === 'http://own' && `${url.pathname}/`.startsWith(`${ACCOUNT_PATH}/`);
  return isOwn ? url.pathname + url.search : ACCOUNT_PATH;
}

/** One request for an account page. If it is a POST, it has passed the check against request forgery. */
export class Visit {
  readonly request: FastifyRequest;
  readonly isPost: boolean;
  readonly query: URLSearchParams;
  readonly posted: URLSearchParams;
  /** Where to go after a sign-in. Its pages hand it on as `next` in their URLs. */
  readonly next: string;

  constructor(
    readonly reply: FastifyReply,
    /** Differs between browsers, and changes with each sign-in. */
    readonly csrfToken: string,
    /** It may be incomplete. */
    readonly session: BrowserSession | undefined,
  ) {
    this.request = reply.request;
    this.isPost = this.request.method === 'POST';
    this.query = queryOf(this.request);
    this.posted = formOf(this.request);
    this.next = ownPage(this.query.get('next'));
  }

  /** What a field of the submitted form holds. */
  value(name: string): string {
    return this.posted.get(name) ?? '';
  }

  /** Without an `action`, it is sent to the page's own URL. */
  form(fields: Markup, action: string = this.request.url): Markup {
    return markup`<form method="post" action="${action}">${hidden(CSRF_FIELD, this.csrfToken)}${fields}</form>`;
  }

  /** Leaves for the sign-in page, and returns here afterwards, unless the browser is signed in. */
  requireUser(hint?: string): BrowserSession {
    const next = this.request.url;
    if (this.session === undefined) throw new OtherPage(redirection(withQuery(SIGN_IN_PATH, { next, hint })));
    if (!this.session.isComplete) throw new OtherPage(redirection(withQuery(SECOND_STEP_PATH, { next })));
    return this.session;
  }

  /** The same for a sensitive change, which takes a recent sign-in. With `again`, the page asks who is signed in too. */
  requireRecentUser(since: number = Date.now() - RECENT_MS): BrowserSession {
    const session = this.requireUser();
    if (session.signedInAt.getTime() >= since) return session;
    throw new OtherPage(redirection(withQuery(SIGN_IN_PATH, { next: this.request.url, again: 'true' })));
  }
}
