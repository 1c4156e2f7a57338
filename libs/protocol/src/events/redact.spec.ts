import type { JsonObject } from '../json/value.ts';
import type { RoomVersion } from '../room-versions.ts';
import { itIn, versions } from '../testing/versions.ts';
import type { Pdu } from './pdu.ts';
import { redact } from './redact.ts';

const essential: Pdu = {
  type: 'm.room.topic',
  sender: '@a:b',
  room_id: '!a:b',
  event_id: '$a:b',
  state_key: '',
  content: {},
  prev_events: ['$p'],
  auth_events: ['$a'],
  depth: 2,
  origin_server_ts: 3,
  hashes: { sha256: 'h' },
  signatures: { b: { 'ed25519:a': 's' } },
};

function redactedContent(version: RoomVersion, type: string, content: JsonObject): JsonObject {
  return redact(version, { ...essential, type, content }).content;
}

describe('redact', () => {
  const legacy = { origin: 'b', membership: 'join', prev_state: [] };
  const full = { ...essential, ...legacy, content: { topic: 'x' }, unsigned: { age: 1 }, redacts: '$r', other: 1 };

  itIn(versions(1, 10), 'keeps the essential and the legacy keys', (version) => {
    expect(redact(version, full)).toStrictEqual({ ...essential, ...legacy });
  });

  itIn(versions(11), 'keeps only the essential keys', (version) => {
    expect(redact(version, full)).toStrictEqual(essential);
  });

  /** For each type, the content keys and the first and last room version that keeps each. */
  const kept: Record<string, Record<string, [number, number]>> = {
    'm.room.member': { membership: [1, 12], join_authorised_via_users_server: [9, 12] },
    'm.room.create': { creator: [1, 12], room_version: [11, 12], other: [11, 12] },
    'm.room.join_rules': { join_rule: [1, 12], allow: [8, 12] },
    'm.room.power_levels': {
      ban: [1, 12],
      events: [1, 12],
      events_default: [1, 12],
      kick: [1, 12],
      redact: [1, 12],
      state_default: [1, 12],
      users: [1, 12],
      users_default: [1, 12],
      invite: [11, 12],
      notifications: [0, 0],
    },
    'm.room.history_visibility': { history_visibility: [1, 12] },
    'm.room.aliases': { aliases: [1, 5] },
    'm.room.redaction': { redacts: [11, 12], reason: [0, 0] },
    'm.room.message': { body: [0, 0], membership: [0, 0] },
    ['__proto__']: { membership: [0, 0] },
  };

  describe.each(Object.entries(kept))('the content of %s', (type, keys) => {
    itIn(versions(), 'keeps what the room version protects', (version) => {
      const content = { other: 1, ...Object.fromEntries(Object.keys(keys).map((key) => [key, null])) };
      const expected = Object.entries(keys).filter(([, range]) => versions(...range).includes(version));
      expect(redactedContent(version, type, content)).toStrictEqual(
        Object.fromEntries(expected.map(([key]) => [key, null])),
      );
    });
  });

  const invite = { third_party_invite: { display_name: 'a', signed: { token: 't' } } };

  itIn(versions(1, 10), 'drops a third-party invite', (version) => {
    expect(redactedContent(version, 'm.room.member', invite)).toEqual({});
  });

  itIn(versions(11), 'keeps only the signed part of a third-party invite', (version) => {
    const redacted = (content: JsonObject) => redactedContent(version, 'm.room.member', content);
    expect(redacted(invite)).toEqual({ third_party_invite: { signed: { token: 't' } } });
    expect(redacted({ third_party_invite: { display_name: 'a' } })).toEqual({ third_party_invite: {} });
    expect(redacted({ third_party_invite: 'a' })).toEqual({});
  });
});
