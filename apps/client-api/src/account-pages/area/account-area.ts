import { markup, RateLimiter, type Markup } from '@ganglion/platform';
import type { BrowserSession } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { notice } from '../../pages/components.ts';
import { expectedError, type Page } from '../../pages/page.ts';
import { t } from '../../pages/text.ts';
import { accountPage } from '../account-page.ts';
import type { Visit } from '../visit.ts';
import { Visits } from '../visits.ts';

type Build = (visit: Visit, session: BrowserSession) => Page | Promise<Page>;

/** Tells of the change that led here, which the URL names as `done`. */
export function doneNotice({ query, isPost }: Visit, texts: Readonly<Record<string, string>>): Markup | undefined {
  const text = new Map(Object.entries(texts)).get(query.get('done') ?? '');
  return text === undefined || isPost ? undefined : notice(text);
}

/** Serves the pages of a user who is signed in, in their frame. */
@Injectable()
export class AccountArea {
  constructor(
    private readonly visits: Visits,
    private readonly limiter: RateLimiter,
  ) {}

  serve(reply: FastifyReply, build: Build): Promise<Buffer> {
    return this.visits.serve(reply, (visit) => this.framed(visit, visit.requireUser(), build));
  }

  /** For a sensitive change. The GET asks for the recent sign-in already, so that no input is lost to it. */
  serveRecent(reply: FastifyReply, build: Build): Promise<Buffer> {
    return this.visits.serve(reply, (visit) => this.framed(visit, visit.requireRecentUser(), build));
  }

  private async framed(visit: Visit, session: BrowserSession, build: Build): Promise<Page> {
    try {
      if (visit.isPost) await this.limiter.take('account', session.userId);
      return accountPage(visit, await build(visit, session));
    } catch (error) {
      return accountPage(visit, { title: t('That did not work'), body: markup``, error: expectedError(error) });
    }
  }
}
