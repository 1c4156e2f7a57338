import { isJsonObject, type EventDraft } from '@ganglion/protocol';
import { path, query } from '../../harness/client.ts';
import type { Owner } from './owner.ts';
import type { Reply } from './routes.ts';
import { mutations } from './values.ts';

type Draft = Omit<EventDraft, 'sender'>;

/** Every kind of event whose content the server reads. */
function goodDrafts({ names: { user, room, event, alias, server } }: Owner, guest: string): Draft[] {
  const state = (name: string, content: any, stateKey = '') => ({ type: `m.${name}`, stateKey, content });
  const signed = { mxid: guest, token: 't', signatures: { [server!]: { 'ed25519:a': 'AA' } } };
  const relation = { rel_type: 'm.thread', event_id: event, 'm.in_reply_to': { event_id: event } };
  return [
    {
      type: 'm.room.message',
      content: { msgtype: 'm.image', body: 'b', url: 'mxc://a/b', 'm.mentions': { user_ids: [user], room: true } },
    },
    { type: 'm.room.message', content: { body: 'b', 'm.relates_to': relation } },
    {
      type: 'm.room.message',
      content: { 'm.new_content': { body: 'b' }, 'm.relates_to': { rel_type: 'm.replace', event_id: event } },
    },
    { type: 'm.reaction', content: { 'm.relates_to': { rel_type: 'm.annotation', event_id: event, key: 'k' } } },
    { type: 'm.room.redaction', content: { redacts: '$unknown', reason: 'r' } },
    state('room.member', { membership: 'invite', displayname: 'd', avatar_url: 'mxc://a/b', is_direct: true }, guest),
    state('room.member', { membership: 'invite', third_party_invite: { signed } }, guest),
    state('room.third_party_invite', { public_key: 'AA', public_keys: [{ public_key: 'AA' }] }, 't'),
    state('room.name', { name: 'n' }),
    state('room.topic', { topic: 't', 'm.topic': { 'm.text': [{ body: 't' }] } }),
    state('room.avatar', { url: 'mxc://a/b' }),
    state('room.canonical_alias', { alias, alt_aliases: [alias] }),
    state('room.history_visibility', { history_visibility: 'shared' }),
    state('room.guest_access', { guest_access: 'can_join' }),
    state('room.encryption', { algorithm: 'a' }),
    state('room.tombstone', { replacement_room: room }),
    state('room.retention', { max_lifetime: 10 ** 12 }),
    state('room.policy', { via: server, public_keys: { ed25519: 'AA' } }),
    state('space.child', { via: [server], order: 'a', suggested: true }, room),
    state('room.join_rules', { join_rule: 'restricted', allow: [{ type: 'm.room_membership', room_id: room }] }),
    state('room.power_levels', { users: { [guest]: 1 }, events: { 'm.x': 1 }, notifications: { room: 1 }, ban: 1 }),
  ] as Draft[];
}

/** Events that each have one thing wrong, and are still objects that could be signed. */
export function badDrafts(owner: Owner, guest: string): Draft[] {
  const isSignable = ({ type, stateKey = '', content }: any) =>
    typeof type === 'string' && typeof stateKey === 'string' && isJsonObject(content);
  return goodDrafts(owner, guest)
    .flatMap((draft): Draft[] => JSON.parse(JSON.stringify([...mutations(draft)])))
    .filter(isSignable);
}

/** Reads the room in every way that looks into its events. */
export function readEverything({ client, names }: Owner, since: string): Promise<Reply[]> {
  const roomId = names.room!;
  const [v1, v3] = ['/_matrix/client/v1', '/_matrix/client/v3'];
  const gets = [
    `${v3}/sync`,
    `${v3}/sync${query({ since, use_state_after: true })}`,
    `${v3}/notifications`,
    `${v3}/publicRooms`,
    ...['messages?limit=100', 'state', 'joined_members'].map((rest) => v3 + path`/rooms/${roomId}/` + rest),
    ...['hierarchy', 'threads', path`relations/${names.event!}`].map((rest) => v1 + path`/rooms/${roomId}/` + rest),
    v1 + path`/room_summary/${roomId}`,
  ];
  const posts = {
    [`${v3}/search`]: { search_categories: { room_events: { search_term: 'b', include_state: true } } },
    [`${v3}/user_directory/search`]: { search_term: 'd' },
    '/_matrix/client/unstable/org.matrix.simplified_msc3575/sync': {
      lists: { all: { ranges: [[0, 9]], timeline_limit: 5, required_state: [['*', '*']] } },
    },
  };
  return Promise.all([
    ...gets.map((target) => client.raw('GET', target, undefined, {})),
    ...Object.entries(posts).map(([target, body]) => client.raw('POST', target, body, {})),
  ]);
}
