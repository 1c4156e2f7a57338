import { hash } from 'node:crypto';
import { CORS_HEADERS, limitRefusalsIn, Logger, markup, MatrixError, Metrics, refusalFor } from '@ganglion/platform';
import { ACCOUNT_PATH } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { Branding } from './branding.ts';
import { linkButton } from './components.ts';
import { REVEAL_BUTTON, REVEAL_SCRIPT } from './forms.ts';
import { layOut } from './layout.ts';
import { OtherPage, type Page } from './page.ts';
import { inLanguage, t } from './text.ts';
import { Translations } from './translations.ts';

const sourceOf = (text: string): string => `'sha256-${hash('sha256', text, 'base64')}'`;

function scriptsOf({ script, body }: Page): string[] {
  return [...(script ? [script] : []), ...(body.source.includes(REVEAL_BUTTON) ? [REVEAL_SCRIPT] : [])];
}

@Injectable()
export class Pages {
  private readonly styleSource: string;

  constructor(
    private readonly branding: Branding,
    private readonly translations: Translations,
    private readonly logger: Logger,
    private readonly metrics: Metrics,
  ) {
    this.styleSource = sourceOf(branding.stylesheet);
  }

  /** Answers a browser, in its language. An error becomes a page too. */
  serve(reply: FastifyReply, build: () => Page | Promise<Page>): Promise<Buffer> {
    const { request } = reply;
    return inLanguage(this.translations.choose(request.headers['accept-language']), async () =>
      this.send(reply, await Promise.try(build).catch((thrown: unknown) => this.pageFor(thrown, request))),
    );
  }

  private pageFor(thrown: unknown, { id, url, method, routeOptions, server }: FastifyRequest): Page {
    if (thrown instanceof OtherPage) return thrown.page;
    let error = refusalFor(thrown);
    if (error === undefined) {
      this.logger.error({ err: thrown, request_id: id, route: routeOptions.url }, 'A request failed');
      error = new MatrixError(500, 'M_UNKNOWN', t('Something went wrong on the server (request {id}).', { id }));
    }
    const canRetry = url.startsWith(ACCOUNT_PATH) && (method === 'POST' || error.status === 429 || error.status >= 500);
    const hasPage = server.hasRoute({ method: 'GET', url: routeOptions.url ?? '' });
    const body = canRetry ? linkButton(t('Try again'), hasPage ? url : ACCOUNT_PATH, 'secondary') : markup``;
    return { title: t('That did not work'), icon: 'problem', body, error };
  }

  private send(reply: FastifyReply, page: Page): Buffer {
    const { error, location } = page;
    const scripts = scriptsOf(page);
    const redirect = reply.request.method === 'POST' ? 303 : 302;
    if (error?.limit !== undefined) limitRefusalsIn(this.metrics).inc({ limit: error.limit });
    for (const name of Object.keys(CORS_HEADERS)) void reply.removeHeader(name);
    void reply.code(error?.status ?? page.status ?? (location === undefined ? 200 : redirect)).headers({
      ...error?.headers,
      ...(location !== undefined && { location }),
      'content-type': 'text/html; charset=utf-8',
      'content-security-policy': this.policyFor(page, scripts),
      'x-frame-options': 'DENY',
      'x-content-type-options': 'nosniff',
      // These pages' URLs hold secrets.
      'referrer-policy': 'no-referrer',
    });
    return Buffer.from(layOut(page, scripts, this.branding, reply.request.url).source);
  }

  private policyFor({ formLeaves }: Page, scripts: readonly string[]): string {
    return [
      "default-src 'none'",
      `style-src ${this.styleSource}`,
      "img-src 'self' data:",
      ...(formLeaves ? [] : ["form-action 'self'"]),
      "frame-ancestors 'none'",
      "base-uri 'none'",
      ...(scripts.length > 0 ? ["connect-src 'self'", `script-src ${scripts.map(sourceOf).join(' ')}`] : []),
    ].join('; ');
  }
}
