import type { OutboundResponse } from './outbound.ts';

/** No mistake of a receiver's is to silence it for longer. */
const MAX_WAIT_MS = 6 * 60 * 60 * 1000;

/** The wait that an answer's `Retry-After` asks for, or else the one given. It is 0 if none makes sense. */
export function retryAfterMs(headers: OutboundResponse<unknown>['headers'], otherwiseMs = 0): number {
  const [text = ''] = [headers['retry-after'] ?? []].flat();
  // `Date.parse` finds a date in almost anything, and reads the one format without a zone as local time.
  const date = /^[a-z]{3}/i.test(text) ? Date.parse(`${text.replace(/GMT\s*$/, '')} GMT`) : NaN;
  const waitMs = /^\d+(\.\d+)?\s*$/.test(text) ? Number(text) * 1000 : date - Date.now();
  return Math.ceil(Math.min(Math.max(Number.isNaN(waitMs) ? otherwiseMs : waitMs, 0), MAX_WAIT_MS));
}
