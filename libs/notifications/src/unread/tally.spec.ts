import { MAIN_THREAD } from '@ganglion/timeline';
import { OutlineWindow, UNREAD_WINDOW } from '../outlines/outline-window.ts';
import { outlineOf } from '../outlines/outline.ts';
import { HIGHLIGHT, NOTIFY } from '../rules/level.ts';
import { eventWith, ME, ROOM } from '../testing/events.ts';
import { Tally, type KnownLevels } from './tally.ts';

const MAIN = { roomId: ROOM, isThreaded: false };

/** Every seventh position is a highlight. */
function count(window: OutlineWindow, after: number, upTo: number, earlier?: KnownLevels, basis = '') {
  const tally = new Tally(MAIN, window.stretch({ after, upTo }), ME, () => 0);
  const [known, counts] = [tally.levelsFrom(earlier, basis), new Map()];
  let evaluated = 0;
  tally.decide(known, ({ position }) => {
    evaluated += 1;
    return position % 7 === 0 ? HIGHLIGHT : NOTIFY;
  });
  tally.addTo(counts, known);
  return { known, evaluated, counts: counts.get(MAIN_THREAD) };
}

it("does not take the user's own change of state for having read the room", () => {
  const window = new OutlineWindow(0);
  window.append(outlineOf(eventWith({}, 1)));
  window.append(outlineOf(eventWith({ sender: ME, state_key: ME }, 2)));
  expect(count(window, 0, 2).counts.notification_count).toBe(1);
});

it('evaluates each event once while the window slides and is trimmed, and again under another basis', () => {
  const window = new OutlineWindow(0);
  let known: KnownLevels | undefined;
  for (let position = 1; position <= 2 * UNREAD_WINDOW; position++) {
    window.append(outlineOf(eventWith({}, position)));
    window.trim();
    if (position % 10 !== 0) continue;
    const next = count(window, 0, position, known);
    expect([next.evaluated, next.counts]).toEqual([10, count(window, 0, position).counts]);
    known = next.known;
  }
  expect(count(window, 0, 2000, known).counts.notification_count).toBe(UNREAD_WINDOW);
  expect(count(window, 0, 1995, known)).toMatchObject({ evaluated: 5, counts: count(window, 0, 1995).counts });
  expect(count(window, 1990, 2000, known)).toMatchObject({ evaluated: 0, counts: { highlight_count: 1 } });
  expect(count(window, 0, 2000, known, 'other').evaluated).toBe(UNREAD_WINDOW);
  expect(window.missingFor({ after: 0, upTo: 2000 })).toBeUndefined();
  expect(window.missingFor({ after: 0, upTo: 1500 })).toEqual({ after: 0, upTo: 800, count: 300 });
});
