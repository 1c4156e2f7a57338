import { randomUUID } from 'node:crypto';
import type { IncomingMessage } from 'node:http';

export const CORS_HEADERS = {
  'access-control-allow-origin': '*',
  'access-control-allow-methods': 'GET, HEAD, POST, PUT, DELETE, OPTIONS',
  'access-control-allow-headers': 'X-Requested-With, Content-Type, Authorization',
  'access-control-expose-headers': 'Retry-After, X-Request-Id',
} as const;

export const REQUEST_ID_HEADER = 'x-request-id';

/** Keeps the ID that a proxy gave the request, so that its log lines and ours can be matched. */
export function requestIdOf(request: IncomingMessage): string {
  const given = request.headers[REQUEST_ID_HEADER];
  return typeof given === 'string' && /^[\w-]{1,64}$/.test(given) ? given : randomUUID();
}
