import { MAIN_THREAD } from '@ganglion/timeline';
import * as fc from 'fast-check';
import { eventWith, ME, OTHER } from '../testing/events.ts';
import { Tally } from './tally.ts';
import { UNREAD_WINDOW } from './unread-events.ts';

const THREADS = [MAIN_THREAD, '$one', '$two'];
const NOTIFY = { actions: [], highlight: false };

const happening = fc.record({
  threadId: fc.constantFrom(...THREADS),
  kind: fc.constantFrom('quiet', 'notify', 'highlight', 'own message', 'receipt'),
});

it('counts, a step at a time, what follows the last receipt or own message of each thread', async () => {
  const property = fc.property(fc.array(happening, { maxLength: 30 }), (list) => {
    const tally = new Tally(0);
    const marks = new Map<string, number>();
    list.forEach(({ threadId, kind }, n) => {
      const verdict =
        kind === 'notify' || kind === 'highlight' ? { actions: [], highlight: kind === 'highlight' } : undefined;
      if (kind === 'receipt') marks.set(threadId, n);
      else tally.add(eventWith({ sender: kind === 'own message' ? ME : OTHER }, n + 1, threadId), ME, verdict);

      const expected = THREADS.flatMap((thread) => {
        const kinds = list.slice(0, n + 1).flatMap((each) => (each.threadId === thread ? each.kind : []));
        const unread = kinds.slice(kinds.findLastIndex((each) => each === 'receipt' || each === 'own message') + 1);
        const counts = {
          notification_count: unread.filter((each) => each !== 'quiet').length,
          highlight_count: unread.filter((each) => each === 'highlight').length,
        };
        return counts.notification_count > 0 ? [[thread, counts] as const] : [];
      });
      expect(tally.count((thread) => marks.get(thread) ?? 0)).toEqual(new Map(expected));
    });
  });
  await fc.assert(property, { seed: 1, numRuns: 200 });
});

it("does not take the user's own change of state for having read the room", () => {
  const tally = new Tally(0);
  tally.add(eventWith({}, 1), ME, NOTIFY);
  tally.add(eventWith({ sender: ME, state_key: ME }, 2), ME, undefined);
  expect(tally.count(() => 0).get(MAIN_THREAD)?.notification_count).toBe(1);
});

it('keeps a window of events, which a busy thread does not take from the main timeline', () => {
  const tally = new Tally(0);
  tally.add(eventWith({}, 1), ME, NOTIFY);
  for (let n = 0; n < UNREAD_WINDOW + 10; n++) tally.add(eventWith({}, n + 2, '$one'), ME, NOTIFY);
  expect([...tally.count(() => 0).values()].map((counts) => counts.notification_count)).toEqual([1, UNREAD_WINDOW]);
});
