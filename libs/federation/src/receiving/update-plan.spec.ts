import type { State } from '../state/workspace.ts';
import { ReceivedRoom } from '../testing/received-room.ts';
import { planUpdate } from './update-plan.ts';

let room: ReceivedRoom;
beforeEach(() => {
  room = new ReceivedRoom();
});

/** The update that makes `resolved` the current state, by its events' IDs. */
async function planFor(resolved: State) {
  const update = await planUpdate(room.workspace, room.writes, room.extremities, resolved, undefined);
  return {
    ...update,
    shown: update.shown?.map(({ eventId }) => eventId),
    hidden: update.hidden?.map(({ eventId }) => eventId),
    changes: update.changes?.map(({ to }) => to?.eventId),
  };
}

it('needs no state delta for events that follow one another', async () => {
  await room.receive('$a', ['$start'], { stateKey: '' });
  expect(await planFor(await room.receive('$b', ['$a']))).toEqual({
    shown: ['$a', '$b'],
    hidden: [],
    changes: undefined,
    dropped: ['$start'],
    added: ['$b'],
  });
});

it('keeps soft-failed and rejected events out of the timeline', async () => {
  await room.receive('$soft', ['$start'], { status: 'soft_failed' });
  await room.receive('$rejected', ['$soft'], { status: 'rejected', stateKey: '' });
  const resolved = await room.receive('$after', ['$rejected']);
  // Replicas that follow only the timeline would keep `$start` for an extremity, so they must read the head again.
  expect(await planFor(resolved)).toMatchObject({
    shown: ['$after'],
    hidden: ['$soft', '$rejected'],
    changes: [],
    dropped: ['$start'],
  });
});

it('shows a state event that lost its resolution only if the winner comes after it', async () => {
  const first = await room.receive('$first', ['$start'], { stateKey: '' });
  const second = await room.receive('$second', ['$start'], { stateKey: '', sender: '@b:two' });
  expect(await planFor(second)).toMatchObject({ shown: ['$first', '$second'], hidden: [] });
  expect(await planFor(first)).toMatchObject({ shown: ['$first'], hidden: ['$second'] });
});

it("moves a sender's later change that lost to its earlier one in front of the winner", async () => {
  const first = await room.receive('$first', ['$start'], { stateKey: '' });
  await room.receive('$second', ['$start'], { stateKey: '' });
  expect(await planFor(first)).toMatchObject({ shown: ['$second', '$first'], hidden: [] });
});

it('gives as a state delta what came into the state without being shown', async () => {
  await room.receive('$soft', ['$start'], { status: 'soft_failed', stateKey: '' });
  expect(await planFor(await room.receive('$after', ['$soft']))).toMatchObject({
    shown: ['$after'],
    changes: ['$soft'],
  });
});
