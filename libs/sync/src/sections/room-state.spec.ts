import type { StoredEvent } from '@ganglion/rooms';
import * as fc from 'fast-check';
import { overturned, stateBefore } from './room-state.ts';

const event = (position: number, stateKey?: string) =>
  ({ position, pdu: { type: 'a.b', state_key: stateKey } }) as StoredEvent;
const isState = ({ pdu }: StoredEvent) => pdu.state_key !== undefined;
const applied = (events: readonly StoredEvent[]) =>
  new Map(events.filter(isState).map(({ pdu, position }) => [pdu.state_key, position]));

/** A change that is not shown came by a state delta, or was kept out by the filter. */
const happenings = fc.array(fc.record({ key: fc.constantFrom('a', 'b', 'c', undefined), isShown: fc.boolean() }), {
  maxLength: 15,
});

it("leaves a client that applies the state and then the timeline with the room's state", async () => {
  const property = fc.property(happenings, fc.integer({ min: 1, max: 15 }), (list, limit) => {
    const events = list.map(({ key }, n) => event(n + 1, key));
    const changes = events.filter(isState);
    const wanted = events.filter((_, n) => list[n]!.isShown).slice(-limit);
    const timeline = wanted.slice(overturned(wanted, changes));
    expect(applied([...stateBefore(timeline, changes), ...timeline])).toEqual(applied(changes));
  });
  await fc.assert(property, { seed: 1, numRuns: 1000 });
});

it('gives an entry that the timeline changes as it stood before the timeline', () => {
  const [older, old, shown] = [event(1, 'a'), event(2, 'a'), event(4, 'a')];
  expect(stateBefore([event(3), shown], [older, old, shown])).toEqual([old]);
});

it('cuts the timeline only as far as the last event that was overturned', () => {
  const [first, second] = [event(2, 'a'), event(4, 'b')];
  const timeline = [event(1), first, event(3), second];
  expect([overturned(timeline, [first, second]), overturned(timeline, [first, second, event(5, 'a')])]).toEqual([0, 2]);
});
