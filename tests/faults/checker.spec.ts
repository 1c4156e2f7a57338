import { faultsIn } from './checker.ts';
import { History } from './history.ts';

function heard(numbers: number[], listener = 'bob'): History {
  const history = new History();
  history.mayHearTwice.add('gateway');
  history.open('chat', [listener]).acknowledged = 3;
  for (const n of numbers) history.hear(listener, { stream: 'chat', n });
  return history;
}

it.each([
  [[0, 1, 2], 'bob', []],
  [[0, 2, 1], 'bob', ['bob got 2, 1 of chat, in place of 1']],
  [[0, 2], 'bob', ['bob got 2 of chat, in place of 1']],
  [[0, 1], 'bob', ['bob got 2 of 3 of chat']],
  [[0, 1, 1, 2], 'bob', ['bob got 1, 2 of chat, in place of 2']],
  [[0, 1, 1, 2, 0], 'gateway', []],
  [[1, 0, 1, 2], 'gateway', ['gateway got 1, 0, 2 of chat, in place of 0']],
])('judges %j at %s', (numbers, listener, faults) => {
  expect(faultsIn(heard(numbers, listener))).toEqual(faults);
});

it('finds a message that went astray, and a key that went out twice', () => {
  const history = heard([0, 1, 2]);
  history.hear('eve', { stream: 'chat', n: 0 });
  history.claimedKeys.push('a', 'b', 'a');
  expect(faultsIn(history)).toEqual([
    'eve got a message of chat, which is not meant for it',
    'The one-time key a went out twice',
  ]);
});

it('finds states that differ, and an entry that all have lost', () => {
  const history = new History();
  history.finalState.set('!r', new Map(Object.entries({ server: { topic: '$1' }, client: { topic: '$2' } })));
  expect(faultsIn(history)).toEqual(['server has $1 as topic of !r, and not $2']);
  history.finalState.get('!r')!.delete('client');
  history.writtenState.set('!r', { note: '$3' });
  expect(faultsIn(history)).toEqual(['server has undefined as note of !r, and not $3']);
});
