import { setTimeout as sleep } from 'node:timers/promises';

/** Polls until `check` returns something truthy. Throwing counts as "not yet". */
export async function until<T>(
  what: string,
  check: () => T | Promise<T>,
  details: () => string | Promise<string> = () => '',
  { patienceMs = 90_000, pollMs = 25 } = {},
): Promise<NonNullable<T>> {
  let cause: unknown;
  for (const deadline = performance.now() + patienceMs; performance.now() < deadline; await sleep(pollMs)) {
    try {
      const result = await check();
      if (result) return result;
    } catch (error) {
      cause = error;
    }
  }
  throw new Error(`Timed out waiting for ${what}\n${await details()}`, { cause });
}
