import * as fc from 'fast-check';
import { encodeBlock } from '../outlines/block.ts';
import { outlineOf } from '../outlines/outline.ts';
import { text } from '../testing/arbitraries.ts';
import { eventWith, ME, OTHER, ROOM } from '../testing/events.ts';
import { compileRuleset } from './compiled-rules.ts';
import { defaultRules, RULE_KINDS } from './default-rules.ts';
import { HIGHLIGHT, levelOf, NOTIFY, QUIET } from './level.ts';
import { certainLevel, nameCodesOf, OutlineRules } from './outline-rules.ts';
import { rulesetOf } from './ruleset.ts';

const TYPES = [
  'm.room.message',
  'm.room.message',
  'M.Room.Encrypted',
  'm.room.member',
  'm.room.tombstone',
  'm.reaction',
];
const scalar = fc.constantFrom<any>(
  true,
  null,
  1,
  '1',
  '',
  ME,
  OTHER,
  ROOM,
  'm.notice',
  'invite',
  'm.replace',
  ...TYPES,
);
const value = fc.oneof(scalar, scalar, fc.array(scalar, { maxLength: 3 }), fc.constant({ a: 1 }));
const some = (fields: Record<string, fc.Arbitrary<any>>) => fc.record(fields, { requiredKeys: [] });

const pdu = fc.record(
  {
    type: fc.constantFrom(...TYPES),
    state_key: fc.constantFrom('', ME),
    sender: fc.constantFrom(OTHER, '@third:one'),
    content: some({
      body: fc.oneof(text(8), text(8), value),
      msgtype: fc.oneof({ arbitrary: value, weight: 9 }, { arbitrary: fc.constant('x'.repeat(2000)), weight: 1 }),
      membership: value,
      custom: value,
      'm.relates_to': fc.oneof(some({ rel_type: value, key: value }), value),
      'm.mentions': fc.oneof(some({ user_ids: value, room: value }), value),
    }),
  },
  { requiredKeys: ['type', 'sender', 'content'] },
);

const CONTENT_KEYS = String.raw`body msgtype membership custom custom.a m\.relates_to.rel_type m\.relates_to.key m\.mentions m\.mentions.user_ids m\.mentions.room`;
const key = fc.constantFrom(
  ...'type state_key sender sender.a room_id event_id content'.split(' '),
  ...CONTENT_KEYS.split(' ').map((each) => `content.${each}`),
);
const condition = fc.oneof(
  fc.record({
    kind: fc.constant('event_match'),
    key,
    pattern: fc.oneof(scalar, text(2, '*', '?'), fc.constant('m.*')),
  }),
  fc.record({ kind: fc.constantFrom('event_property_is', 'event_property_contains'), key, value }),
  fc.record({ kind: fc.constant('room_member_count'), is: fc.constantFrom('2', '>2', '<=3') }),
  fc.record({ kind: fc.constantFrom('contains_display_name', 'sender_notification_permission', 'unknown'), key }),
);
const actions = fc.constantFrom<any[]>([], ['notify'], ['notify', { set_tweak: 'highlight' }]);
const ownRule = fc.record({
  kind: fc.constantFrom(...RULE_KINDS),
  rule_id: fc.constantFrom(ROOM, OTHER, 'mine'),
  conditions: fc.array(condition, { maxLength: 2 }),
  pattern: text(2, '*', '?'),
  actions,
});
const defaults = RULE_KINDS.flatMap((kind) => defaultRules(ME)[kind].map(({ rule_id: id }) => ({ kind, rule_id: id })));
const changedDefault = fc
  .tuple(fc.constantFrom(...defaults), some({ actions, enabled: fc.boolean() }))
  .map(([name, change]) => ({ ...name, ...change }));
const room = fc.record({
  name: fc.option(text(2), { nil: undefined }),
  members: fc.integer({ min: 1, max: 4 }),
  spread: fc.constantFrom(undefined, [0], [-1, 0, 1]),
  mayNotify: fc.boolean(),
});

it('never rules out the level that the whole event has, nor passes over a block with a highlight', async () => {
  const seen = { certain: 0, highlights: 0 };
  const stored = fc.array(fc.oneof(ownRule, changedDefault), { maxLength: 4 });
  const property = fc.property(stored, room, fc.array(pdu, { minLength: 10 }), (rules, facts, pdus) => {
    const { name, members, spread, mayNotify } = facts;
    const ruleset = rulesetOf(ME, rules);
    const [whole, outlined] = [compileRuleset(ruleset), new OutlineRules(ruleset)];
    const memberCounts = spread?.map((step) => members + step);
    const possibleFor = outlined.in({ roomId: ROOM, nameCodes: nameCodesOf(name), memberCounts });
    const context = { displayName: () => name, memberCount: () => members, senderMayNotify: () => mayNotify };
    const codes = outlined.highlightCodes(name === undefined ? [] : [name]);
    for (const event of pdus.map((each) => eventWith(each))) {
      const [level, outline] = [levelOf(whole(event, context)), outlineOf(event)];
      expect(possibleFor(outline) & (1 << level)).not.toBe(0);
      seen.certain += Number(certainLevel(possibleFor(outline)) === level);
      if (level !== HIGHLIGHT || codes === undefined) continue;
      seen.highlights += 1;
      expect(codes.filter((code) => encodeBlock([outline]).includes(code))).not.toEqual([]);
    }
  });
  await fc.assert(property, { seed: 1, numRuns: 1000 });
  expect(seen.certain).toBeGreaterThan(8000);
  expect(seen.highlights).toBeGreaterThan(200);
});

const HIGHLIGHTS = ['notify', { set_tweak: 'highlight' }];
const keyword = { kind: 'content', rule_id: 'cake', pattern: 'cake', actions: HIGHLIGHTS } as const;
const muted = { kind: 'room', rule_id: ROOM, actions: [] } as const;
const noGroups = { kind: 'underride', rule_id: '.m.rule.message', actions: [] } as const;

it.each([
  ['a message from an old client', [], { body: 'Is this the right room?' }, NOTIFY],
  ['a message in another script', [], { body: 'Привет, как дела?' }, NOTIFY],
  ['a mention', [], { body: 'Ann?', 'm.mentions': { user_ids: [ME] } }, HIGHLIGHT],
  ['a message without the keyword', [keyword], { body: 'Pancakes', 'm.mentions': {} }, NOTIFY],
  ['a message in a muted room', [muted], { body: 'Hello' }, QUIET],
  ['a message in a group, for whom only direct chats notify', [noGroups], { body: 'Hello' }, QUIET],
])('decides %s by its outline', (_, rules, content, level) => {
  const context = { roomId: ROOM, nameCodes: nameCodesOf('Ann'), memberCounts: [299, 300, 301] };
  const possibleFor = new OutlineRules(rulesetOf(ME, rules)).in(context);
  expect(certainLevel(possibleFor(outlineOf(eventWith({ content }))))).toBe(level);
});
