import { setTimeout as delay } from 'node:timers/promises';
import type { LongPoll } from './long-poll.ts';

/** 200 polls a second, or as many more as it takes to finish in 5 s. */
const STEP_MS = 50;
const MAX_STEPS = 100;
const MIN_POLLS_PER_STEP = 10;

/** For a drain. Each client polls again at once, on a replica that knows nothing of it, so they must not come together. */
export async function endGradually(open: ReadonlySet<LongPoll>): Promise<void> {
  const polls = [...open];
  const perStep = Math.max(Math.ceil(polls.length / MAX_STEPS), MIN_POLLS_PER_STEP);
  while (true) {
    for (const poll of polls.splice(0, perStep)) poll.end();
    if (polls.length === 0 || open.size === 0) return;
    await delay(STEP_MS);
  }
}
