import type { JsonObject, Pdu } from '@ganglion/protocol';
import { eventWith, ME, OTHER, ROOM } from '../testing/events.ts';
import { compileRuleset } from './compiled-rules.ts';
import { rulesetOf, type StoredRule } from './ruleset.ts';

function outcomeOf(fields: Partial<Pdu>, rules: StoredRule[] = [], { members = 3, mayNotify = true } = {}): string {
  const context = { memberCount: () => members, displayName: () => 'Maxine', senderMayNotify: () => mayNotify };
  const verdict = compileRuleset(rulesetOf(ME, rules))(eventWith(fields), context);
  if (verdict === undefined) return 'nothing';
  if (verdict.highlight) return 'a highlight';
  return JSON.stringify(verdict.actions).includes('sound') ? 'a sound' : 'a notification';
}

const text = (body: string, more: JsonObject = {}) => ({ content: { msgtype: 'm.text', body, ...more } });
const mention = text('Hello', { 'm.mentions': { user_ids: [ME] } });
const edit = { 'm.relates_to': { rel_type: 'm.replace', event_id: '$old' } };

describe('the default rules', () => {
  it.each<[string, string, Partial<Pdu>]>([
    ['a notification', 'a message', text('Hello')],
    ['a notification', 'an encrypted event', { type: 'm.room.encrypted' }],
    ['a highlight', 'a mention', mention],
    ['a highlight', 'the display name', text('Hello, maxine!')],
    ['a notification', 'the name inside a word', text('Maxines and memes')],
    ['a notification', 'the name beside `m.mentions`', text('Maxine, me, @room', { 'm.mentions': {} })],
    ['nothing', 'a notice that mentions the user', { content: { ...mention.content, msgtype: 'm.notice' } }],
    ['nothing', 'an edit', text('* Hello', edit)],
    ['a highlight', 'an edit that adds a mention', { content: { ...mention.content, ...edit } }],
    ['nothing', 'a reaction', { type: 'm.reaction' }],
    ['a sound', 'an invite', { type: 'm.room.member', state_key: ME, content: { membership: 'invite' } }],
    ['nothing', "another's invite", { type: 'm.room.member', state_key: OTHER, content: { membership: 'invite' } }],
    ['a highlight', 'a tombstone', { type: 'm.room.tombstone', state_key: '' }],
    ['nothing', 'a tombstone that is no state', { type: 'm.room.tombstone' }],
  ])('give %s for %s', (outcome, _, fields) => {
    expect(outcomeOf(fields)).toBe(outcome);
  });

  it('give a sound in a room of two', () => {
    expect(outcomeOf(text('Hello'), [], { members: 2 })).toBe('a sound');
  });

  it.each([text('@room'), text('All', { 'm.mentions': { room: true } })])(
    'let only a sender with the power call the room by %j',
    (fields) => {
      expect([true, false].map((mayNotify) => outcomeOf(fields, [], { mayNotify }))).toEqual([
        'a highlight',
        'a notification',
      ]);
    },
  );
});

describe("a user's own rules", () => {
  const muteRoom: StoredRule = { kind: 'room', rule_id: ROOM, actions: [] };
  const loudSender: StoredRule = { kind: 'sender', rule_id: OTHER, actions: ['notify', { set_tweak: 'highlight' }] };
  const keyword: StoredRule = { kind: 'content', rule_id: 'k', pattern: 'hel*', actions: ['notify'] };
  const always: StoredRule = { kind: 'override', rule_id: 'all', conditions: [], actions: ['notify'] };

  it('go by their kind, whatever order they are stored in', () => {
    const outcomes = [[loudSender], [loudSender, muteRoom], [loudSender, muteRoom, keyword]].map((rules) =>
      outcomeOf(text('Hello'), rules),
    );
    expect(outcomes).toEqual(['a highlight', 'nothing', 'a notification']);
  });

  it('mute a room but for mentions, unless they override those too', () => {
    expect([outcomeOf(mention, [muteRoom]), outcomeOf(mention, [{ ...always, actions: [] }])]).toEqual([
      'a highlight',
      'nothing',
    ]);
  });

  it('give way to the master rule alone', () => {
    expect(outcomeOf({ type: 'm.reaction' }, [always])).toBe('a notification');
    expect(outcomeOf(mention, [always, { kind: 'override', rule_id: '.m.rule.master', enabled: true }])).toBe(
      'nothing',
    );
  });

  it('are passed over if they are disabled, or have a condition that is unknown', () => {
    const rules = [
      { ...muteRoom, enabled: false },
      { ...always, conditions: [{ kind: 'unknown' }], actions: [] },
    ];
    expect(outcomeOf(text('Hello'), rules)).toBe('a notification');
  });

  it('can turn off the highlight of a default rule', () => {
    const actions = ['notify', { set_tweak: 'highlight', value: false }];
    expect(outcomeOf(mention, [{ kind: 'override', rule_id: '.m.rule.is_user_mention', actions }])).toBe(
      'a notification',
    );
  });
});
