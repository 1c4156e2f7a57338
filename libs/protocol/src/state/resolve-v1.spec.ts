import { ROOM_VERSIONS } from '../room-versions.ts';
import { ForkedRoom, joinRule, topic } from '../testing/forked-room.ts';
import { ALICE, BOB, CREATOR, member, stateEvent, ZARA } from '../testing/room.ts';

const filler = stateEvent(CREATOR, 'm.room.name');
let room: ForkedRoom;

beforeEach(() => {
  room = new ForkedRoom(ROOM_VERSIONS[1]);
});

it('keeps a key that only one branch has, even if its sender was banned on the other', () => {
  room.branch('$base', { $topic: topic(ALICE) }).branch('$base', { $ban: member(CREATOR, 'ban', ALICE) });
  expect(room.winner('m.room.member', ALICE)).toBe('$ban');
  expect(room.winner('m.room.topic')).toBe('$topic');
});

it('prefers the deeper topic to the later one', () => {
  room.branch('$base', { $filler: filler, $deep: topic(ALICE) }).branch('$base', { $late: topic(CREATOR) });
  expect(room.winner('m.room.topic')).toBe('$deep');
});

it('breaks a tie in depth by the lower SHA-1 of the event ID', () => {
  // The hashes begin with c1cb, 773e and 2b45.
  room.branch('$base', { $a: topic(ALICE) }).branch('$base', { $b: topic(ALICE) });
  room.branch('$base', { $c: topic(ALICE) });
  expect(room.winner('m.room.topic')).toBe('$c');
});

it('passes over a deeper topic whose sender has lost the power to set it', () => {
  room.branch('$base', { $demotion: room.levels(CREATOR, {}), $shallow: topic(CREATOR) });
  room.branch('$base', { $first: filler, $second: filler, $deep: topic(ALICE) });
  expect(room.winner('m.room.topic')).toBe('$shallow');
});

it('keeps the shallowest topic if none is allowed', () => {
  room.branch('$base', { $shallow: topic(ALICE), $demotion: room.levels(CREATOR, {}) });
  room.branch('$base', { $filler: filler, $deep: topic(ALICE) });
  expect(room.winner('m.room.topic')).toBe('$shallow');
});

it('stops at the first power levels that are refused, although deeper ones would pass', () => {
  room.branch('$base', { $demotion: room.levels(CREATOR, {}) });
  room.branch('$base', { $first: filler, $refused: room.levels(ALICE, { [ALICE]: 50, [BOB]: 10 }) });
  room.branch('$base', { $second: filler, $third: filler, $deepest: room.levels(CREATOR, { [BOB]: 20 }) });
  expect(room.winner('m.room.power_levels')).toBe('$demotion');
});

it('judges join rules by the resolved power levels', () => {
  room.branch('$base', { $demotion: room.levels(CREATOR, {}) }).branch('$base', { $closed: joinRule(ALICE, 'invite') });
  expect(room.winner('m.room.join_rules')).toBe('$public');
});

it('judges memberships by the resolved join rules', () => {
  room.branch('$base', { $joined: member(ZARA, 'join'), $left: member(ZARA, 'leave') });
  room.branch('$left', { $closed: joinRule(CREATOR, 'invite') }).branch('$left', { $back: member(ZARA, 'join') });
  expect(room.winner('m.room.member', ZARA)).toBe('$left');
});

it('upholds a ban against a deeper join', () => {
  room.branch('$base', { $ban: member(ALICE, 'ban', BOB) });
  room.branch('$base', { $filler: filler, $renamed: member(BOB, 'join', BOB, { displayname: 'Bob' }) });
  expect(room.winner('m.room.member', BOB)).toBe('$ban');
});
