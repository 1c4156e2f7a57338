import { hash } from 'node:crypto';
import { markup, Markup } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { expectedError, OtherPage, type Page } from './page.ts';

const STYLE = new Markup(`
  :root { color-scheme: light dark; background: light-dark(#f2f4f7, #101317); }
  body {
    font: 1rem/1.55 system-ui, sans-serif; box-sizing: border-box; width: min(27rem, 100% - 2rem); margin: 12vh auto;
    padding: 2rem; border-radius: 1rem; background: light-dark(#fff, #1c2027); box-shadow: 0 2px 16px #0002;
    overflow-wrap: anywhere;
  }
  h1 { font-size: 1.4rem; line-height: 1.3; margin: 0 0 1.2rem; }
  label, input, button, .button { display: block; width: 100%; box-sizing: border-box; font: inherit; }
  input, button, .button { padding: 0.6em 0.9em; border-radius: 0.5rem; }
  input { margin: 0.2em 0 1em; border: 1px solid light-dark(#8b939e, #5b6470); }
  button, .button {
    margin-top: 0.7rem; border: 0; background: #0b6b57; color: #fff; font-weight: 600; text-align: center;
    text-decoration: none; cursor: pointer;
  }
  button:hover, .button:hover { background: #095545; }
  .aside { margin-bottom: 0; font-size: 0.9rem; color: light-dark(#555e69, #a7b0bb); }
  [role=alert] { color: light-dark(#b00020, #ff8a80); }
  [role=alert]:empty { display: none; }
`);

function policyFor({ script, formLeaves }: Page): string {
  const forms = formLeaves ? '' : " form-action 'self';";
  const base = `default-src 'none'; style-src 'unsafe-inline';${forms} frame-ancestors 'none'; base-uri 'none'`;
  return script ? `${base}; connect-src 'self'; script-src 'sha256-${hash('sha256', script, 'base64')}'` : base;
}

@Injectable()
export class Pages {
  /** Answers a browser. An expected error becomes a page too. */
  async serve(reply: FastifyReply, build: () => Page | Promise<Page>): Promise<Buffer> {
    const page = await Promise.try(build).catch((thrown: unknown): Page =>
      thrown instanceof OtherPage
        ? thrown.page
        : {
            title: 'That did not work',
            body: markup``,
            error: expectedError(thrown),
          },
    );
    const { title, body, script, error, location } = page;
    const redirect = reply.request.method === 'POST' ? 303 : 302;
    void reply.code(error?.status ?? page.status ?? (location === undefined ? 200 : redirect)).headers({
      ...error?.headers,
      ...(location !== undefined && { location }),
      'content-type': 'text/html; charset=utf-8',
      'content-security-policy': policyFor(page),
      // These pages' URLs hold secrets.
      'referrer-policy': 'no-referrer',
    });
    const document = markup`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title}</title>
<style>${STYLE}</style>
<h1>${title}</h1>
<p role="alert" id="alert">${error?.message ?? ''}</p>
${body}
${script ? new Markup(`<script>${script}</script>`) : ''}
</html>
`;
    return Buffer.from(document.source);
  }
}
