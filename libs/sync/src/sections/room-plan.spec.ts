import type { Membership } from '@ganglion/protocol';
import { Gaps, type HistoryVisibility } from '@ganglion/rooms';
import { RoomAccess } from '@ganglion/timeline';
import * as fc from 'fast-check';
import { planRoom, sectionOf } from './room-plan.ts';

const ROOM = '!room:one';

interface Options {
  visibility?: HistoryVisibility;
  gapAt?: number;
  fullState?: boolean;
  diverged?: boolean;
  includeLeave?: boolean;
  isQuiet?: boolean;
}

/** The plan for a window of the log, for a user with these memberships by position. */
function plan(memberships: Record<number, Membership>, since: number, upTo: number, options: Options = {}) {
  const { visibility = 'shared', gapAt, fullState = false, diverged = false, includeLeave, isQuiet = false } = options;
  const history = Object.entries(memberships).map(([position, value]) => ({ position: Number(position), value }));
  const gaps = new Gaps(gapAt === undefined ? [] : [{ nid: 1, position: gapAt, depth: 1 }], [], []);
  const access = new RoomAccess(history, [{ position: 1, value: visibility }], upTo, { userId: '@me:one', gaps });
  const window = { since, upTo, fullState, diverged, filter: { room: { include_leave: includeLeave } } };
  const section = sectionOf(window, history, isQuiet);
  return section && { ...planRoom(window, ROOM, section, history, access), access };
}

it('continues the timeline of a room that the user has been in throughout', () => {
  expect(plan({ 5: 'join' }, 10, 20)).toMatchObject({
    section: 'join',
    timeline: { after: 10, upTo: 20 },
    stateSince: 10,
    hasGap: false,
    isNews: false,
  });
  expect(plan({ 5: 'join' }, 10, 20, { isQuiet: true })).toBeUndefined();
  expect(plan({ 5: 'join' }, 10, 20, { isQuiet: true, fullState: true })).toMatchObject({
    stateSince: 0,
    isNews: true,
  });
});

it('gives a room that was joined within the window all its state, and what history the user may see', () => {
  const arrival = { section: 'join', stateSince: 0, hasGap: true, isNews: true };
  expect(plan({ 15: 'join' }, 10, 20)).toMatchObject({ ...arrival, timeline: { after: 0, upTo: 20 } });
  expect(plan({ 15: 'join' }, 10, 20, { visibility: 'joined' })).toMatchObject({
    ...arrival,
    timeline: { after: 14, upTo: 20 },
  });
});

it('skips to the last stay if the user was away for what they may not see', () => {
  const away = { 5: 'join', 12: 'leave', 16: 'join' } as const;
  expect(plan(away, 10, 20)).toMatchObject({ timeline: { after: 10 }, hasGap: false });
  expect(plan(away, 10, 20, { visibility: 'joined' })).toMatchObject({ timeline: { after: 15 }, hasGap: true });
});

it('begins after a gap that this server has', () => {
  expect(plan({ 5: 'join' }, 10, 20, { gapAt: 13 })).toMatchObject({ timeline: { after: 13 }, hasGap: true });
  expect(plan({ 5: 'join' }, 13, 20, { gapAt: 13 })).toMatchObject({ timeline: { after: 13 }, hasGap: false });
});

it('ends the timeline at the leave, and adds a later ban or a refused invite by itself', () => {
  expect(plan({ 5: 'join', 12: 'leave' }, 10, 20)).toMatchObject({
    section: 'leave',
    timeline: { after: 10, upTo: 12 },
    finalMemberEvent: undefined,
  });
  expect(plan({ 5: 'join', 12: 'leave', 15: 'ban' }, 10, 20)).toMatchObject({
    timeline: { upTo: 12 },
    finalMemberEvent: 15,
  });
  expect(plan({ 5: 'invite', 12: 'leave' }, 10, 20)).toMatchObject({ timeline: undefined, finalMemberEvent: 12 });
});

it('has a room that was left earlier only in a first sync that asks for it', () => {
  const left = { 5: 'join', 8: 'leave' } as const;
  const plans = [
    plan(left, 0, 20),
    plan(left, 10, 20, { includeLeave: true }),
    plan(left, 0, 20, { includeLeave: true }),
  ];
  expect(plans.map((each) => each?.section)).toEqual([undefined, undefined, 'leave']);
});

it('never plans a timeline with an event that the user may not see, nor one that skips without saying so', async () => {
  const position = fc.integer({ min: 2, max: 20 });
  const memberships = fc.dictionary(
    position.map(String),
    fc.constantFrom<Membership>('join', 'join', 'invite', 'leave', 'ban'),
  );
  const visibility = fc.constantFrom<HistoryVisibility>('world_readable', 'shared', 'invited', 'joined');
  const property = fc.property(memberships, position, visibility, (history, since, visibility) => {
    const { timeline, access, hasGap } = plan(history, since, 20, { visibility }) ?? {};
    if (!timeline || !access) return;
    const positions = Array.from({ length: timeline.upTo - timeline.after }, (_, n) => timeline.after + n + 1);
    expect(positions.filter((each) => !access.canSee(each))).toEqual([]);
    expect(hasGap === true || timeline.after === since).toBe(true);
  });
  await fc.assert(property, { seed: 1, numRuns: 1000 });
});
