import { randomUUID } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { RENDEZVOUS_PATH } from './routes.ts';

export const CORS_HEADERS = {
  'access-control-allow-origin': '*',
  'access-control-allow-methods': 'GET, HEAD, POST, PUT, DELETE, OPTIONS',
  'access-control-allow-headers': 'X-Requested-With, Content-Type, Authorization',
  'access-control-expose-headers': 'Retry-After, X-Request-Id',
} as const;

const RENDEZVOUS_CORS_HEADERS = {
  ...CORS_HEADERS,
  'access-control-allow-headers': `${CORS_HEADERS['access-control-allow-headers']}, If-Match, If-None-Match`,
  'access-control-expose-headers': `${CORS_HEADERS['access-control-expose-headers']}, ETag`,
};

/** A preflight has no route, so the path decides. */
export const corsHeadersFor = (url: string): Readonly<Record<string, string>> =>
  url.startsWith(RENDEZVOUS_PATH) ? RENDEZVOUS_CORS_HEADERS : CORS_HEADERS;

export const REQUEST_ID_HEADER = 'x-request-id';

/** Keeps the ID that a proxy gave the request, so that its log lines and ours can be matched. */
export function requestIdOf(request: IncomingMessage): string {
  const given = request.headers[REQUEST_ID_HEADER];
  return typeof given === 'string' && /^[\w-]{1,64}$/.test(given) ? given : randomUUID();
}
