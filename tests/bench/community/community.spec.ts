import { checkDeliveries, type Arrival, type Sent } from './deliveries.ts';
import { climb } from './ladder.ts';
import { Plan } from './plan.ts';
import { scheduleFor } from './schedule.ts';

describe('the plan', () => {
  const outline = (plan: Plan): unknown => ({
    rooms: plan.rooms.map(({ members }) => members.map(({ user }) => user.devices.map(({ index }) => index))),
    messages: scheduleFor(plan).messages.map(({ at, device, room }) => [at, device.index, room.index]),
  });

  it('is the same for a seed and a size, whatever steps led there', () => {
    expect(outline(new Plan('a').growTo(100).growTo(300))).toEqual(outline(new Plan('a').growTo(300)));
  });

  it('differs for another seed', () => {
    expect(outline(new Plan('a').growTo(300))).not.toEqual(outline(new Plan('b').growTo(300)));
  });
});

describe('the check of deliveries', () => {
  const sent = (id: string, startedAt: number, answeredAt: number): Sent => ({
    id,
    stream: '!room',
    dueAt: startedAt,
    startedAt,
    answeredAt,
  });
  const expected = [sent('a', 10, 11), sent('b', 12, 15), sent('c', 13, 14)];
  const got = (ids: string): Arrival[] => ids.split('').map((id) => ({ stream: '!room', at: 20, id }));
  function faultsIn(arrivals: Arrival[]): string[] {
    const { arrivedAt, ...faults } = checkDeliveries(expected, arrivals);
    return Object.entries(faults).flatMap(([kind, cases]) => cases.map(({ id }) => `${kind} ${id ?? ''}`));
  }

  it.each([
    ['every message in order', got('abc'), []],
    ['sends that overlapped, in the other order', got('acb'), []],
    ['a limited timeline', [{ stream: '!room', at: 20 }, ...got('c')], []],
    ['a timeline that is sent afresh', [...got('abc'), { stream: '!room', at: 21, id: 'c', isRepeat: true }], []],
    ['a loss', got('ac'), ['missing b']],
    ['a loss after a limited timeline', [{ stream: '!room', at: 5 }, ...got('bc')], ['missing a']],
    ["a loss beside another room's limited timeline", [{ stream: '!other', at: 20 }, ...got('bc')], ['missing a']],
    ['a repeat', got('abbc'), ['doubled b']],
    ['a swap', got('bac'), ['outOfOrder a']],
    ['an extra', got('abcd'), ['unknown d']],
  ])('judges %s', (_, arrivals, faults) => {
    expect(faultsIn(arrivals)).toEqual(faults);
  });
});

it.each([
  [30, { held: 0, failed: 100 }],
  [500, { held: 450, failed: 700 }],
  [Infinity, { held: 20_000, failed: Infinity }],
])('brackets a server that holds %d devices', async (most, capacity) => {
  expect(await climb((size) => Promise.resolve(size <= most ? 20 : 900))).toEqual(capacity);
});
