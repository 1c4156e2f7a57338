import { serverNameOf, type Membership } from '@ganglion/protocol';
import * as fc from 'fast-check';
import { Members } from './members.ts';

const USERS = ['@a:one', '@b:one', '@c:two', '@d:three'];
const membership = fc.constantFrom<Membership>('join', 'invite', 'leave', 'ban', 'knock');
const changes = fc.array(fc.tuple(fc.constantFrom(...USERS), membership), { maxLength: 30 });

/** The change at index `n` has the position `n + 1`. */
function membersAfter(list: readonly (readonly [string, Membership])[], members = new Members()): Members {
  list.forEach(([userId, value], index) => members.add(userId, index + 1, value));
  return members;
}

it('answers for any position as a replay up to it would, also after hearing of each change twice', async () => {
  const property = fc.property(changes, fc.nat(31), (list, position) => {
    const members = membersAfter(list, membersAfter(list));
    const replayed = new Map(list.slice(0, position));
    const having = (wanted: Membership) => USERS.filter((userId) => replayed.get(userId) === wanted);
    expect(USERS.map((userId) => members.membershipAt(userId, position))).toEqual(
      USERS.map((userId) => replayed.get(userId) ?? 'leave'),
    );
    expect(members.countsAt(position)).toMatchObject({
      joined: having('join').length,
      invited: having('invite').length,
    });
    expect(new Set(members.serversAt(position))).toEqual(new Set(having('join').map(serverNameOf)));
  });
  await fc.assert(property, { seed: 1, numRuns: 300 });
});

it('takes neither a new profile for a change, nor what is no user ID for a member', () => {
  const members = membersAfter([
    ['@a:one', 'join'],
    ['@a:one', 'join'],
    ['nobody', 'invite'],
    ['@a:one', 'leave'],
  ]);
  expect(members.between(0, 9).map(({ position }) => position)).toEqual([1, 4]);
  expect(members.countsAt(3)).toMatchObject({ joined: 1, invited: 0 });
});

describe('heroes', () => {
  it('are the first five others who are joined or invited', () => {
    const others = [1, 2, 3, 4, 5, 6, 7].map((n) => `@u${n}:one`);
    const members = membersAfter([
      ['@me:one', 'join'],
      ...others.map((id) => [id, 'invite'] as const),
      [others[0]!, 'leave'],
    ]);
    expect(members.heroesAt(8, '@me:one')).toEqual(others.slice(0, 5));
    expect(members.heroesAt(9, '@me:one')).toEqual(others.slice(1, 6));
  });

  it('are those who have gone if nobody else is there, and never one who only knocks', () => {
    const members = membersAfter([
      ['@me:one', 'join'],
      ['@a:one', 'join'],
      ['@b:one', 'knock'],
      ['@a:one', 'ban'],
    ]);
    expect(members.heroesAt(4, '@me:one')).toEqual(['@a:one']);
  });
});
