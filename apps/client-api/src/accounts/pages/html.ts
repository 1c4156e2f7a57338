import { hash } from 'node:crypto';
import { fromRequest, HttpError, tooLarge } from '@ganglion/platform';
import type { FastifyReply } from 'fastify';
import { markup, Markup } from '../../markup.ts';

export interface Page {
  readonly title: string;
  readonly body: Markup;
  /** A constant. It is the only script that the browser will run. */
  readonly script?: string;
  /** What went wrong, which is shown above the body and gives the status. */
  readonly error?: HttpError;
}

const STYLE = new Markup(`
  :root { color-scheme: light dark; }
  body { font: 1.1rem/1.6 system-ui, sans-serif; max-width: 28rem; margin: 4rem auto; padding: 0 1rem; }
  p { overflow-wrap: anywhere; }
  label, input { display: block; width: 100%; box-sizing: border-box; }
  input, button { font: inherit; padding: 0.4em 0.8em; margin: 0.2em 0 1em; }
  [role=alert] { color: light-dark(#b00020, #ff8a80); }
`);

function policyFor(script: string | undefined): string {
  const base =
    "default-src 'none'; style-src 'unsafe-inline'; form-action 'self'; frame-ancestors 'none'; base-uri 'none'";
  return script ? `${base}; connect-src 'self'; script-src 'sha256-${hash('sha256', script, 'base64')}'` : base;
}

/** For `catch`: an error that is meant for the caller, as a value. */
export function expectedError(error: unknown): HttpError {
  if (error instanceof HttpError) return error;
  throw error;
}

/** Answers a browser. An expected error becomes a page too. */
export async function servePage(reply: FastifyReply, build: () => Page | Promise<Page>): Promise<Buffer> {
  const { title, body, script, error } = await Promise.try(build).catch((thrown: unknown): Page => ({
    title: 'That did not work',
    body: markup``,
    error: expectedError(thrown),
  }));
  void reply.code(error?.status ?? 200).headers({
    ...error?.headers,
    'content-type': 'text/html; charset=utf-8',
    'content-security-policy': policyFor(script),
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

const MAX_FORM_BYTES = 16 * 1024;

/** The body of a submitted form, as `URLSearchParams`. */
export function FormBody(): ParameterDecorator {
  return fromRequest(({ body }) => {
    if (!Buffer.isBuffer(body)) return new URLSearchParams();
    if (body.length > MAX_FORM_BYTES) throw tooLarge('The form is too large');
    return new URLSearchParams(body.toString());
  });
}
