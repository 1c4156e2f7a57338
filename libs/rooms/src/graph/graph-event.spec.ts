import { prevEventIds, type RoomEvent } from '@ganglion/protocol';
import * as fc from 'fast-check';
import { inCausalOrder, withAncestors } from './graph-event.ts';

const event = (eventId: string, parents: string[], depth = 1, auth: string[] = []): RoomEvent => ({
  eventId,
  roomId: '!room:one',
  pdu: {
    type: 'a.b',
    sender: '@a:one',
    content: {},
    prev_events: parents,
    auth_events: auth,
    depth,
    origin_server_ts: 0,
    hashes: { sha256: '' },
    signatures: {},
  },
});
const idsOf = (events: readonly RoomEvent[]) => events.map(({ eventId }) => eventId);

/** A graph in any order, whose depths are whatever its senders claim. */
const graph = fc
  .array(fc.record({ parents: fc.array(fc.nat(), { maxLength: 3 }), depth: fc.nat(5) }), {
    minLength: 1,
    maxLength: 25,
  })
  .map((nodes) =>
    nodes.map(({ parents, depth }, n) =>
      event(`$${n}`, n === 0 ? ['$unknown'] : parents.map((p) => `$${p % n}`), depth),
    ),
  )
  .chain((events) => fc.shuffledSubarray(events, { minLength: events.length }));

it('puts every event once, and after its parents, whatever the depths say', async () => {
  const property = fc.property(graph, async (events) => {
    const ordered = await inCausalOrder([...events, ...events]);
    const ids = idsOf(ordered);
    expect(ids.toSorted()).toEqual(idsOf(events).sort());
    expect(ordered.filter(({ pdu }, at) => prevEventIds(pdu).some((parent) => ids.indexOf(parent) >= at))).toEqual([]);
  });
  await fc.assert(property, { seed: 1, numRuns: 300 });
});

it('puts an event after its auth events, and the others by depth', async () => {
  expect(idsOf(await inCausalOrder([event('$c', [], 1, ['$b']), event('$b', [], 3), event('$a', [], 2)]))).toEqual([
    '$a',
    '$b',
    '$c',
  ]);
});

it('leaves out a cycle and what follows it', async () => {
  const events = [
    event('$a', []),
    event('$b', ['$a', '$c']),
    event('$c', ['$b']),
    event('$d', ['$c']),
    event('$e', ['$e']),
  ];
  expect(idsOf(await inCausalOrder(events))).toEqual(['$a']);
});

it('orders a chain of 50,000 whose depths run backwards, and lets other work run meanwhile', async () => {
  const chain = Array.from({ length: 50_000 }, (_, n) => event(`$${n}`, [`$${n - 1}`], 50_000 - n));
  let hasYielded = false;
  setImmediate(() => (hasYielded = true));
  expect(idsOf(await inCausalOrder(chain)).join()).toBe(idsOf(chain).join());
  expect(hasYielded).toBe(true);
});

it('finds the ancestors that a search from the event finds', async () => {
  const property = fc.property(graph, async (events) => {
    const found = new Set([events[0]!.eventId]);
    for (const id of found) {
      for (const parent of events.filter(({ eventId }) => eventId === id).flatMap(({ pdu }) => prevEventIds(pdu)))
        found.add(parent);
    }
    expect(withAncestors([events[0]!.eventId], await inCausalOrder(events))).toEqual(found);
  });
  await fc.assert(property, { seed: 1, numRuns: 300 });
});
