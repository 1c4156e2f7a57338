import * as fc from 'fast-check';
import nacl from 'tweetnacl';
import { decodeBase64 } from '../base64.ts';
import { isRoomId } from '../identifiers.ts';
import { canonicalJson } from '../json/canonical.ts';
import { parseJson } from '../json/parse.ts';
import { JsonError } from '../json/value.ts';
import { ROOM_VERSIONS } from '../room-versions.ts';
import { jsonObject, SEEDED, text } from '../testing/arbitraries.ts';
import { keyOf } from '../testing/keys.ts';
import { CREATOR, message, stateEvent, TestRoom } from '../testing/room.ts';
import { itIn, versions } from '../testing/versions.ts';
import { buildEvent, type BuildEventOptions } from './build.ts';
import { contentHash, eventIdOf, referenceHash } from './hashes.ts';
import { EventTooLargeError, MAX_EVENT_BYTES, MAX_PREV_EVENTS } from './limits.ts';
import { authEventIds, encodePdu, parseStoredPdu, prevEventIds, redactsOf } from './pdu.ts';
import { redact } from './redact.ts';
import { verifyEventSignature } from './signatures.ts';

const key = keyOf('a.test');

describe('buildEvent', () => {
  itIn(versions(), 'signs what tweetnacl verifies', (version) => {
    const { pdu } = TestRoom.joined(version).build(message(CREATOR));
    const { signatures, ...covered } = redact(version, pdu);
    const signature = decodeBase64(signatures['a.test']!['ed25519:a']!);
    expect(nacl.sign.detached.verify(Buffer.from(canonicalJson(covered)), signature, key.publicKey)).toBe(true);
  });

  it('makes events whose hash, ID and signature survive storage, and whose ID and signature survive redaction', async () => {
    const rooms = fc.constantFrom(...versions().map((version) => TestRoom.joined(version)));
    const types = fc.oneof(text, fc.constantFrom('m.room.member', 'm.room.power_levels', 'm.room.create'));
    await fc.assert(
      fc.property(rooms, types, fc.option(text, { nil: undefined }), jsonObject, (room, type, stateKey, content) => {
        const { version } = room;
        const event = room.build({ type, stateKey, content, sender: CREATOR });
        const stored = parseStoredPdu(event.json);
        expect(stored).toEqual(event.pdu);
        expect(encodePdu(version, stored)).toBe(event.json);
        expect(contentHash(version, stored)).toBe(stored.hashes.sha256);
        for (const pdu of [stored, redact(version, stored)]) {
          expect(eventIdOf(version, pdu)).toBe(event.eventId);
          expect(verifyEventSignature(version, pdu, key.serverName, key.keyId, key.publicKey)).toBe(true);
        }
      }),
      SEEDED,
    );
  });

  itIn(versions(1, 2), 'assigns an ID, and pairs references with hashes', (version) => {
    const room = TestRoom.joined(version);
    const pairs = room.events.map(({ eventId, pdu }) => [eventId, { sha256: referenceHash(version, pdu) }]);
    const { eventId, pdu } = room.build(message(CREATOR));
    expect(pdu).toMatchObject({ event_id: eventId, auth_events: pairs, prev_events: pairs.slice(1) });
    expect(eventId).toBe('$e2:a.test');
    expect(prevEventIds(pdu)).toEqual(['$e1:a.test']);
    expect(authEventIds(pdu)).toEqual(['$e0:a.test', '$e1:a.test']);
  });

  itIn(versions(3), 'holds no ID, and refers by ID alone', (version) => {
    const room = TestRoom.joined(version);
    const { pdu } = room.build(message(CREATOR));
    expect(pdu).not.toHaveProperty('event_id');
    expect(pdu).not.toHaveProperty('state_key');
    expect(pdu.prev_events).toEqual([room.events[1]!.eventId]);
    expect(prevEventIds(pdu)).toEqual(pdu.prev_events);
  });

  itIn(versions(12), 'names the room after its create event', (version) => {
    const [create, join] = TestRoom.joined(version).events;
    expect(create!.pdu).not.toHaveProperty('room_id');
    expect(create!.roomId).toBe(create!.eventId.replace('$', '!'));
    expect(isRoomId(create!.roomId)).toBe(true);
    expect(join!.pdu).toMatchObject({ room_id: create!.roomId, auth_events: [] });
  });

  const redaction = { type: 'm.room.redaction', sender: CREATOR, content: { reason: 'r' }, redacts: '$x' };

  itIn(versions(1, 10), 'puts redacts at the top level', (version) => {
    const { pdu } = TestRoom.joined(version).build(redaction);
    expect([pdu.redacts, pdu.content]).toEqual(['$x', { reason: 'r' }]);
    expect(redactsOf(version, { ...pdu, content: { redacts: '$y' } })).toBe('$x');
  });

  itIn(versions(11), 'puts redacts in the content', (version) => {
    const { pdu } = TestRoom.joined(version).build(redaction);
    expect([pdu.redacts, pdu.content]).toEqual([undefined, { reason: 'r', redacts: '$x' }]);
    expect(redactsOf(version, { ...pdu, redacts: '$y' })).toBe('$x');
    expect(redactsOf(version, { ...pdu, type: 'm.room.message' })).toBeUndefined();
  });

  const numbers = '[1.0,1e3,1152921504606846977]';

  itIn(versions(1, 5), 'carries floats and big integers through storage', (version) => {
    const { json } = TestRoom.joined(version).build(message(CREATOR, { n: parseJson(numbers) }));
    expect(json).toContain(numbers);
    expect(encodePdu(version, parseStoredPdu(json))).toBe(json);
  });

  itIn(versions(6), 'refuses floats and big integers', (version) => {
    expect(() => TestRoom.joined(version).build(message(CREATOR, { n: parseJson(numbers) }))).toThrow(JsonError);
  });

  describe('limits', () => {
    const room = TestRoom.joined(ROOM_VERSIONS[12]);
    const ofBytes = (bytes: number) => 'é'.repeat(Math.floor(bytes / 2)) + 'a'.repeat(bytes % 2);
    const options: BuildEventOptions = {
      version: room.version,
      key,
      draft: message(CREATOR),
      roomId: '!a:b',
      prevEvents: [{ eventId: '$a' }],
      authEvents: [],
      depth: 1,
      originServerTs: 1,
      localId: 'a',
    };

    it('counts the bytes of the signed event', () => {
      const withBody = (bytes: number) => room.build(message(CREATOR, { body: ofBytes(bytes) }));
      const spare = MAX_EVENT_BYTES - withBody(0).json.length;
      expect(Buffer.byteLength(withBody(spare).json)).toBe(65_536);
      expect(() => withBody(spare + 1)).toThrow(EventTooLargeError);
    });

    it('counts the bytes of the type and the state key', () => {
      expect(room.build(stateEvent(CREATOR, ofBytes(255), {}, ofBytes(255))).pdu.type).toBe(ofBytes(255));
      expect(() => room.build(stateEvent(CREATOR, ofBytes(256)))).toThrow(EventTooLargeError);
      expect(() => room.build(stateEvent(CREATOR, 'a', {}, ofBytes(256)))).toThrow(EventTooLargeError);
    });

    it('holds the depth at its maximum', () => {
      expect(buildEvent({ ...options, depth: 2 ** 53 }).pdu.depth).toBe(2 ** 53 - 1);
    });

    it('refuses to make an event that other servers would drop', () => {
      const prevEvents = Array.from({ length: MAX_PREV_EVENTS + 1 }, (_, index) => ({ eventId: `$${index}` }));
      expect(() => buildEvent({ ...options, prevEvents })).toThrow(/at most 20/);
      expect(() => buildEvent({ ...options, roomId: undefined })).toThrow(/room ID/);
      expect(() => buildEvent({ ...options, version: ROOM_VERSIONS[1] })).toThrow(/reference hash/);
    });
  });
});
