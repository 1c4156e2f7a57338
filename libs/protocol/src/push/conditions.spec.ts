import { parsePropertyPath } from '../json/property-path.ts';
import { compileCondition } from './conditions.ts';

const context = {
  memberCount: () => 2,
  displayName: () => 'Al? (work)',
  senderMayNotify: (key: string) => key === 'room',
};
const matches = (condition: any, content: any) => compileCondition(condition)({ content }, context);

it.each([
  ['a.b', ['a', 'b']],
  ['content.m\\.relates_to', ['content', 'm.relates_to']],
  ['a\\\\.b', ['a\\', 'b']],
  ['a\\xb..', ['a\\xb', '', '']],
])('splits the path %s', (path, names) => {
  expect(parsePropertyPath(path)).toEqual(names);
});

it.each([
  ['topic', 'lunc?*', 'Lunch plans', true],
  ['topic', 'lunc?*', 'LUNCH', true],
  ['topic', 'lunc?*', ' lunch', false],
  ['topic', 'lunc?*', 'lunc', false],
  ['topic', '*', null, false],
  ['topic', 'a*a', 'a', false],
  ['topic', 'a.c', 'abc', false],
  ['topic', '?', '😀', true],
  ['body', 'ex*ple', 'An example event.', true],
  ['body', 'ex*ple', 'exple', true],
  ['body', 'ex*ple', 'An exciting triple-whammy', true],
  ['body', 'ex*ple', 'examples', false],
  ['body', 'cake', 'pancake, then cake', true],
  ['body', 'cake', 'pancakes', false],
  ['body', '@room', 'hey@room!', true],
  ['body', `${'a*'.repeat(100)}b`, 'a'.repeat(60_000), false],
])('event_match on %s, case %#', (name, pattern, value, expected) => {
  expect(matches({ kind: 'event_match', key: `content.${name}`, pattern }, { [name]: value })).toBe(expected);
});

it.each([
  [{ kind: 'event_property_is', key: 'content.a', value: true }, { a: true }, true],
  [{ kind: 'event_property_is', key: 'content.a', value: true }, { a: 1 }, false],
  [{ kind: 'event_property_is', key: 'content.a', value: null }, {}, false],
  [{ kind: 'event_property_is', key: 'content.a' }, {}, false],
  [{ kind: 'event_property_contains', key: 'content.a', value: 'x' }, { a: ['y', 'x'] }, true],
  [{ kind: 'event_property_contains', key: 'content.a', value: 'x' }, { a: 'x' }, false],
  [{ kind: 'event_match', key: 'content.constructor.name', pattern: '*' }, {}, false],
  [{ kind: 'contains_display_name' }, { body: 'hi al? (WORK)' }, true],
  [{ kind: 'contains_display_name' }, { body: 'hi Alf (work)' }, false],
  [{ kind: 'sender_notification_permission', key: 'room' }, {}, true],
  [{ kind: 'sender_notification_permission', key: 'other' }, {}, false],
  [{ kind: 'unknown' }, {}, false],
])('%j on %j', (condition, content, expected) => {
  expect(matches(condition, content)).toBe(expected);
});

it('compares the member count', () => {
  const all = ['2', '==2', '<2', '<=2', '>2', '>=2', '<3', '>1', '3', '>=3', '<=1', '=2', 'two'];
  const matching = all.filter((is) => matches({ kind: 'room_member_count', is }, {}));
  expect(matching).toEqual(['2', '==2', '<=2', '>=2', '<3', '>1']);
});
