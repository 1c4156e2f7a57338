import type { StateRef } from '@ganglion/rooms';
import * as fc from 'fast-check';
import type { NewRow } from '../target/target.ts';
import { RelativeState } from './relative-state.ts';

const step = fc.record({
  kind: fc.constantFrom('set', 'set', 'setInBase', 'ref'),
  key: fc.nat(12).map(String),
  eventId: fc.option(fc.nat(2).map((n) => `$${n}`)),
});

function put(state: Map<string, string>, key: string, eventId: string | null): void {
  if (eventId === null) state.delete(key);
  else state.set(key, eventId);
}

it('gives references that read back as the state, however it and its base have changed', async () => {
  const property = fc.property(fc.array(step, { minLength: 40, maxLength: 120 }), (steps) => {
    const bases = [new Map([0, 1, 2, 3, 4, 5].map((key) => [String(key), '$0']))];
    const [state, expected] = [new RelativeState(new Map(bases[0])), new Map<string, string>()];
    const snapshots = new Map<string, NewRow<'state_snapshots'>>();
    const read = ({ base, snapshot }: StateRef): Map<string, string> => {
      const row = snapshots.get(snapshot ?? '');
      if (row === undefined) return new Map(bases[base]);
      const found = read({ base, snapshot: row.parent_id ?? undefined });
      for (const [key, eventId] of JSON.parse(row.changes)) put(found, key, eventId);
      return found;
    };
    for (const { kind, key, eventId } of steps) {
      if (kind === 'set') {
        state.set(key, eventId);
        put(expected, key, eventId);
      } else if (kind === 'setInBase') {
        state.setInBase(key, eventId);
        bases.push(new Map(bases.at(-1)));
        put(bases.at(-1)!, key, eventId);
      } else {
        expect(read(state.ref(bases.length - 1, (row) => snapshots.set(row.id, row)))).toEqual(expected);
      }
    }
  });
  await fc.assert(property, { seed: 1, numRuns: 200 });
});

it('stores a long history in proportion to its changes', () => {
  const state = new RelativeState(new Map());
  let stored = 0;
  for (let n = 0; n < 2000; n++) {
    state.set(String(n % 500), `$${n}`);
    state.ref(0, ({ changes }) => (stored += (JSON.parse(changes) as unknown[]).length));
  }
  expect(stored).toBeLessThan(2 * 2000);
});
