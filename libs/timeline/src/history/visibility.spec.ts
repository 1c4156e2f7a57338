import type { Membership } from '@ganglion/protocol';
import { BLOCK_SIZE, Gaps, type Audience, type HistoryVisibility } from '@ganglion/rooms';
import * as fc from 'fast-check';
import { RoomAccess } from './visibility.ts';

const ME = '@me:one';

/** What one event of the room changes, if anything. */
interface Step {
  membership?: Membership;
  visibility?: HistoryVisibility;
}

const step = fc.oneof(
  fc.constant<Step>({}),
  fc.record({ membership: fc.constantFrom<Membership>('join', 'invite', 'leave', 'ban', 'knock') }),
  fc.record({ visibility: fc.constantFrom<HistoryVisibility>('world_readable', 'shared', 'invited', 'joined') }),
);

/** The step at index `n` has the position `n + 1`. */
function accessAfter(steps: readonly Step[], now = steps.length, gaps = Gaps.NONE): RoomAccess {
  const history = <Key extends keyof Step>(key: Key) =>
    steps.flatMap((each, n) => (each[key] ? { position: n + 1, value: each[key] } : []));
  return new RoomAccess(history('membership'), history('visibility'), now, { userId: ME, gaps });
}

/** The rules of "Room History Visibility" in the specification, for the state after so many steps. */
function allows(steps: readonly Step[], count: number): boolean {
  const { membership = 'leave', visibility = 'shared' } = Object.assign({}, ...steps.slice(0, count));
  const joinsLater = steps.slice(count).some((each) => each.membership === 'join');
  return (
    visibility === 'world_readable' ||
    membership === 'join' ||
    (visibility === 'shared' && joinsLater) ||
    (visibility === 'invited' && membership === 'invite')
  );
}

it('shows an event exactly if the state before it or after it allows that', async () => {
  const property = fc.property(fc.array(step, { maxLength: 20 }), fc.nat(20), (steps, limit) => {
    const known = steps.slice(0, limit);
    const access = accessAfter(steps, known.length);
    expect(steps.map((_, n) => access.canSee(n + 1))).toEqual(
      steps.map((_, n) => n < known.length && (allows(known, n) || allows(known, n + 1))),
    );
  });
  await fc.assert(property, { seed: 1, numRuns: 1000 });
});

it('lets one who has left read the state as of then, and one who was only invited none', () => {
  expect(accessAfter([{ membership: 'join' }, {}, { membership: 'leave' }, { membership: 'ban' }]).statePosition).toBe(
    3,
  );
  expect(accessAfter([{ membership: 'invite' }, { membership: 'leave' }]).statePosition).toBeUndefined();
});

describe('a gap at position 2, with three backfilled events', () => {
  const span = { after: -BLOCK_SIZE - 3, upTo: -BLOCK_SIZE };
  const accessWith = (audience: Audience) =>
    accessAfter(
      [{ membership: 'join' }, {}, {}],
      3,
      new Gaps([{ nid: 1, position: 2, depth: 9 }], [{ ...span, audience }], []),
    );

  it('comes between the events on either side of it', () => {
    const stretches = accessWith({ visibility: 'shared', userIds: [] }).stretches({ after: 0, upTo: 3 });
    expect(stretches).toEqual([{ after: 0, upTo: 1 }, span, { after: 2, upTo: 3 }]);
  });

  it('is open only to those who were there, if the history is for members', () => {
    expect([[ME], []].map((userIds) => accessWith({ visibility: 'joined', userIds }).canSee(span.upTo))).toEqual([
      true,
      false,
    ]);
  });
});
