import type { FastifyRequest } from 'fastify';
import { queryOf } from './forms.ts';
import { redirection, type Page } from './page.ts';

/** Marks a request that has been sent on to the right host, whatever host a proxy then reports. */
const MOVED = 'ganglion_moved';

/** For a request under another of the server's names, where a cookie would not come back. */
export function redirectionTo(origin: string, request: FastifyRequest): Page | undefined {
  const isThere = request.headers.host === new URL(origin).host || queryOf(request).has(MOVED);
  if (isThere || request.method === 'POST') return undefined;
  return redirection(`${origin}${request.url}${request.url.includes('?') ? '&' : '?'}${MOVED}`);
}
