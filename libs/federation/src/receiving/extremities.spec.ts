import { MAX_PREV_EVENTS } from '@ganglion/protocol';
import * as fc from 'fast-check';
import { ReceivedRoom } from '../testing/received-room.ts';

const status = fc.constantFrom('accepted', 'accepted', 'soft_failed', 'rejected');
const graph = fc.array(fc.record({ parents: fc.array(fc.nat(), { minLength: 1, maxLength: 3 }), status }), {
  maxLength: MAX_PREV_EVENTS - 1,
});

it('are the accepted events from which no accepted event descends', async () => {
  const property = fc.property(graph, async (nodes) => {
    const room = new ReceivedRoom();
    const ancestors = new Map([['$start', new Set<string>()]]);
    const accepted = ['$start'];
    for (const [n, node] of nodes.entries()) {
      const parents = node.parents.map((index) => [...ancestors.keys()][index % ancestors.size]!);
      ancestors.set(`$${n}`, new Set(parents.flatMap((id) => [id, ...ancestors.get(id)!])));
      if (node.status === 'accepted') accepted.push(`$${n}`);
      await room.receive(`$${n}`, parents, { status: node.status });
    }
    expect([...room.extremities.ids]).toEqual(
      accepted.filter((id) => !accepted.some((other) => ancestors.get(other)!.has(id))),
    );
  });
  await fc.assert(property, { seed: 1, numRuns: 300 });
});

describe('with more forks than an event can follow', () => {
  const forks = Array.from({ length: MAX_PREV_EVENTS + 5 }, (_, n) => `$${n}`);

  it('drops the oldest whose state another has too, and keeps a change of state', async () => {
    const room = new ReceivedRoom();
    await room.receive('$ban', ['$start'], { stateKey: 'ban' });
    for (const id of forks) await room.receive(id, ['$start']);
    expect([...room.extremities.ids]).toEqual(['$ban', ...forks.slice(1 - MAX_PREV_EVENTS)]);
  });

  it('leaves out the newcomers if every state is different', async () => {
    const room = new ReceivedRoom();
    for (const id of forks) await room.receive(id, ['$start'], { stateKey: id });
    expect([...room.extremities.ids]).toEqual(forks.slice(0, MAX_PREV_EVENTS));
  });
});
