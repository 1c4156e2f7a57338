import type { JsonObject, JsonValue } from '@ganglion/protocol';

export const RULE_KINDS = ['override', 'content', 'room', 'sender', 'underride'] as const;
export type RuleKind = (typeof RULE_KINDS)[number];

export type PushRule = {
  rule_id: string;
  default: boolean;
  enabled: boolean;
  conditions?: JsonObject[];
  pattern?: string;
  actions: JsonValue[];
};

export type Ruleset = Record<RuleKind, PushRule[]>;

const sound = (value: string): JsonObject => ({ set_tweak: 'sound', value });
const HIGHLIGHT = { set_tweak: 'highlight' };
const MAY_NOTIFY_ROOM = { kind: 'sender_notification_permission', key: 'room' };
const ONE_TO_ONE = { kind: 'room_member_count', is: '2' };

const match = (key: string, pattern: string): JsonObject => ({ kind: 'event_match', key, pattern });
const type = (pattern: string): JsonObject => match('type', pattern);
const propertyIs = (key: string, value: JsonValue): JsonObject => ({ kind: 'event_property_is', key, value });

function rule(name: string, conditions: JsonObject[] | undefined, actions: JsonValue[] = []): PushRule {
  return { rule_id: `.m.rule.${name}`, default: true, enabled: true, conditions, actions };
}

/** MSC3930, under the unstable names that clients know. */
function pollRule(name: string, event: string, conditions: JsonObject[], actions?: JsonValue[]): PushRule {
  return {
    ...rule(name, [...conditions, type(`org.matrix.msc3381.poll.${event}`)], actions),
    rule_id: `.org.matrix.msc3930.rule.${name}`,
  };
}

/**
 * Matrix v1.17 dropped these, but we also serve the versions before it, and bots and bridges still mention people by
 * name alone. They apply only to events that have no `m.mentions`.
 */
export const LEGACY_MENTION_RULES = ['contains_display_name', 'roomnotif', 'contains_user_name'].map(
  (name) => `.m.rule.${name}`,
);

/** The spec's "Predefined Rules", in its order, and those for polls. */
export function defaultRules(userId: string): Ruleset {
  return {
    override: [
      { ...rule('master', []), enabled: false },
      rule('suppress_notices', [match('content.msgtype', 'm.notice')]),
      rule(
        'invite_for_me',
        [type('m.room.member'), match('content.membership', 'invite'), match('state_key', userId)],
        ['notify', sound('default')],
      ),
      rule('member_event', [type('m.room.member')]),
      rule(
        'is_user_mention',
        [{ kind: 'event_property_contains', key: 'content.m\\.mentions.user_ids', value: userId }],
        ['notify', sound('default'), HIGHLIGHT],
      ),
      rule('contains_display_name', [{ kind: 'contains_display_name' }], ['notify', sound('default'), HIGHLIGHT]),
      rule('is_room_mention', [propertyIs('content.m\\.mentions.room', true), MAY_NOTIFY_ROOM], ['notify', HIGHLIGHT]),
      rule('roomnotif', [match('content.body', '@room'), MAY_NOTIFY_ROOM], ['notify', HIGHLIGHT]),
      rule('tombstone', [type('m.room.tombstone'), match('state_key', '')], ['notify', HIGHLIGHT]),
      rule('reaction', [type('m.reaction')]),
      rule('room.server_acl', [type('m.room.server_acl'), match('state_key', '')]),
      pollRule('poll_response', 'response', []),
      rule('suppress_edits', [propertyIs('content.m\\.relates_to.rel_type', 'm.replace')]),
    ],
    content: [
      {
        ...rule('contains_user_name', undefined, ['notify', sound('default'), HIGHLIGHT]),
        pattern: userId.slice(1, userId.indexOf(':')),
      },
    ],
    room: [],
    sender: [],
    underride: [
      rule('call', [type('m.call.invite')], ['notify', sound('ring')]),
      rule('encrypted_room_one_to_one', [ONE_TO_ONE, type('m.room.encrypted')], ['notify', sound('default')]),
      rule('room_one_to_one', [ONE_TO_ONE, type('m.room.message')], ['notify', sound('default')]),
      rule('message', [type('m.room.message')], ['notify']),
      rule('encrypted', [type('m.room.encrypted')], ['notify']),
      ...['start', 'end'].flatMap((event) => [
        pollRule(`poll_${event}_one_to_one`, event, [ONE_TO_ONE], ['notify', sound('default')]),
        pollRule(`poll_${event}`, event, [], ['notify']),
      ]),
    ],
  };
}
