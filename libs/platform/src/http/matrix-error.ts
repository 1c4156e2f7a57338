import { randomInt } from 'node:crypto';
import type { JsonObject } from '@ganglion/protocol';

/** Ends a request with this status and JSON body. */
export class HttpError extends Error {
  /** The limit that it enforces, by which `ganglion_limit_refusals_total` counts it. */
  limit?: string;

  constructor(
    readonly status: number,
    readonly body: JsonObject,
    readonly headers: Record<string, string> = {},
  ) {
    super(typeof body['error'] === 'string' ? body['error'] : `HTTP ${status}`);
  }
}

/** The spec's standard error response. */
export class MatrixError extends HttpError {
  constructor(
    status: number,
    readonly errcode: `M_${string}`,
    error: string,
    extra: JsonObject = {},
    headers: Record<string, string> = {},
  ) {
    super(status, { errcode, error, ...extra }, headers);
  }
}

export const forbidden = (message: string): MatrixError => new MatrixError(403, 'M_FORBIDDEN', message);
export const notFound = (message: string): MatrixError => new MatrixError(404, 'M_NOT_FOUND', message);
export const badJson = (message: string): MatrixError => new MatrixError(400, 'M_BAD_JSON', message);
export const invalidParam = (message: string): MatrixError => new MatrixError(400, 'M_INVALID_PARAM', message);
export const missingParam = (name: string): MatrixError =>
  new MatrixError(400, 'M_MISSING_PARAM', `${name} is required`);
export const tooLarge = (message: string, limit = 'size'): MatrixError =>
  Object.assign(new MatrixError(413, 'M_TOO_LARGE', message), { limit });
/** For a caller that has stored all that it may. Waiting does not help. */
export const overQuota = (limit: string, message: string): MatrixError => Object.assign(forbidden(message), { limit });

const MIN_RETRY_MS = 500;
const MAX_RETRY_MS = 60_000;

/** Clients that were refused together would return together, so each is given a random moment within `spreadMs`. */
export function unavailable(message: string, spreadMs = 0): MatrixError {
  const latestMs = Math.min(Math.max(spreadMs, 2 * MIN_RETRY_MS), MAX_RETRY_MS);
  const waitMs = randomInt(MIN_RETRY_MS, Math.floor(latestMs) + 1);
  const headers = { 'retry-after': String(Math.ceil(waitMs / 1000)) };
  return new MatrixError(503, 'M_UNKNOWN', message, { retry_after_ms: waitMs }, headers);
}

/** `backlogMs` is how long the work that is waiting will take. */
export const overloaded = (backlogMs = 0): MatrixError =>
  unavailable('The server is overloaded. Try again.', backlogMs);

export function rateLimited(waitMs: number): MatrixError {
  const headers = { 'retry-after': String(Math.ceil(waitMs / 1000)) };
  return new MatrixError(429, 'M_LIMIT_EXCEEDED', 'Too many requests', { retry_after_ms: Math.ceil(waitMs) }, headers);
}

/** For a caller that is using its whole share of something. */
export const overShare = (limit: string, waitMs: number = randomInt(MIN_RETRY_MS, 4 * MIN_RETRY_MS)): MatrixError =>
  Object.assign(rateLimited(waitMs), { limit });

/** False if the action is refused with a 4xx. Any other failure is thrown, so that it can be tried again. */
export async function succeeds(action: Promise<unknown>): Promise<boolean> {
  try {
    await action;
    return true;
  } catch (error) {
    if (error instanceof HttpError && error.status < 500) return false;
    throw error;
  }
}
