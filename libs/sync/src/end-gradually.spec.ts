import { Drain } from '@ganglion/platform';
import { endGradually } from './end-gradually.ts';
import { LongPoll } from './long-poll.ts';

const session = { userId: '@a:example.test', deviceId: 'A', deviceSerial: 1, tokenHash: '', isGuest: false };

it('ends a few polls at a time, before the rest of the process hears of the drain', async () => {
  const polls = Array.from({ length: 25 }, () => new LongPoll(session, 300_000));
  const ended = () => polls.filter((poll) => poll.isOver).length;
  const stop = new AbortController();
  const drain = new Drain(stop.signal);
  drain.startWith(() => endGradually(new Set(polls)));
  const endedAtSignal = new Promise((resolve) => drain.signal.addEventListener('abort', () => resolve(ended())));
  stop.abort();
  expect(ended()).toBe(10);
  expect(await endedAtSignal).toBe(25);
});
