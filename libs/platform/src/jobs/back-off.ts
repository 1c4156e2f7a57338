import { randomInt } from 'node:crypto';

const FIRST_RETRY_MS = 500;
/** Each wait is then about a quarter of the outage so far, so a receiver that restarts is soon tried again. */
const GROWTH = 1.25;

/** How long to wait after a failure that followed `failures` others. */
export function backOffMs(failures: number, maxMs: number): number {
  const waitMs = Math.min(FIRST_RETRY_MS * GROWTH ** failures, maxMs);
  // Receivers that failed together, as when our own network did, are not all tried together.
  return Math.round((waitMs * randomInt(80, 101)) / 100);
}
