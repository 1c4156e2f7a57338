import { canonicalJson } from '../json/canonical.ts';
import { rawNumber } from '../json/value.ts';
import { ROOM_VERSIONS, type RoomVersion } from '../room-versions.ts';
import { signJson } from '../signing.ts';
import { keyOf } from '../testing/keys.ts';
import { itIn, versions } from '../testing/versions.ts';
import { buildEvent } from './build.ts';
import { contentHash } from './hashes.ts';
import { MAX_DEPTH, MAX_EVENT_BYTES } from './limits.ts';
import { InvalidEventError, parsePdu, receivePdu } from './parse.ts';
import { encodePdu, parseStoredPdu } from './pdu.ts';
import { redact } from './redact.ts';
import { signEvent, verifyEventSignature } from './signatures.ts';

const key = keyOf('a.test');

function built(version: RoomVersion, draft = {}, options = {}) {
  return buildEvent({
    version,
    key,
    roomId: '!room:a.test',
    prevEvents: [{ eventId: '$p:a.test', referenceHash: 'AAAA' }],
    authEvents: [],
    depth: 2,
    originServerTs: 1,
    localId: 'e',
    draft: { type: 't', sender: '@a:a.test', content: { a: 1 }, ...draft },
    ...options,
  });
}

const changed = (version: RoomVersion, changes: object): any => ({ ...built(version).pdu, ...changes });

itIn(versions(), 'reads what was built, without unsigned', (version) => {
  const input = changed(version, { unsigned: { float: rawNumber('1.5') } });
  expect(parsePdu(version, input)).toEqual(built(version));
  expect(receivePdu(version, input).event).toEqual(built(version));
});

it.each([
  { type: 1 },
  { sender: 'a' },
  { content: [] },
  { state_key: null },
  { room_id: undefined },
  { event_id: '$a:a.test' },
  { redacts: {} },
  { prev_events: Array(21).fill('$a') },
  { prev_events: [['$a', {}]] },
  { auth_events: Array(11).fill('$a') },
  { auth_events: ['$\0'] },
  { depth: -1 },
  { depth: '1' },
  { origin_server_ts: rawNumber('1e30') },
  { hashes: {} },
  { signatures: { 'a.test': 'x' } },
])('names the field that is wrong in %j', (changes) => {
  const read = () => parsePdu(ROOM_VERSIONS[10], changed(ROOM_VERSIONS[10], changes));
  expect(read).toThrow(InvalidEventError);
  expect(read).toThrow(`${Object.keys(changes)[0]} is not valid`);
});

itIn(versions(1, 2), 'wants an event ID with a server, and references with hashes', (version) => {
  for (const changes of [{ event_id: undefined }, { event_id: '$a' }, { prev_events: ['$a:a.test'] }]) {
    expect(() => parsePdu(version, changed(version, changes))).toThrow(InvalidEventError);
  }
});

itIn(versions(12), 'takes the room ID from a create event, which must not have one', (version) => {
  const create = built(version, { type: 'm.room.create', stateKey: '' }, { roomId: undefined });
  expect(parsePdu(version, create.pdu).roomId).toBe(`!${create.eventId.slice(1)}`);
  expect(() => parsePdu(version, { ...create.pdu, room_id: create.roomId })).toThrow('room_id');
});

itIn(versions(6), 'refuses a float, and knows the ID of the event that has it', (version) => {
  const read = () => parsePdu(version, changed(version, { content: { a: rawNumber('1.0') } }));
  expect(read).toThrow(expect.objectContaining({ name: 'InvalidEventError', eventId: built(version).eventId }));
});

itIn(versions(10, 11), 'limits the size, and measures fields in bytes from version 11', (version) => {
  const sized = (bytes: number) =>
    changed(version, { content: { a: 'x'.repeat(bytes - built(version).json.length - 1) } });
  expect(parsePdu(version, sized(MAX_EVENT_BYTES)).json).toHaveLength(MAX_EVENT_BYTES);
  expect(() => parsePdu(version, sized(MAX_EVENT_BYTES + 1))).toThrow('larger');
  expect(() => parsePdu(version, changed(version, { state_key: 'x'.repeat(256) }))).toThrow('state_key');
  const astral = () => parsePdu(version, changed(version, { state_key: '💥'.repeat(255) }));
  if (version.id === '10') expect(astral).not.toThrow();
  else expect(astral).toThrow('state_key');
});

itIn(versions(1, 5), 'keeps a depth of 2^63 - 1 as it was signed, through storage and redaction', (version) => {
  const input = changed(version, { depth: rawNumber('9223372036854775807') });
  input.hashes = { sha256: contentHash(version, input) };
  input.signatures = signJson(redact(version, input), key).signatures;
  const { json } = receivePdu(version, input).event;
  expect(json).toBe(canonicalJson(input, version));

  const stored = parseStoredPdu(json);
  expect([stored.depth, encodePdu(version, stored)]).toEqual([MAX_DEPTH, json]);
  expect(verifyEventSignature(version, redact(version, stored), key.serverName, key.keyId, key.publicKey)).toBe(true);
  expect(() => parsePdu(version, { ...input, depth: rawNumber('9223372036854775808') })).toThrow('depth');
  expect(() => parsePdu(ROOM_VERSIONS[6], changed(ROOM_VERSIONS[6], { depth: input.depth }))).toThrow(
    InvalidEventError,
  );
});

itIn(versions(11, 11), 'adds a signature beside the others', (version) => {
  const other = keyOf('b.test');
  const pdu = signEvent(version, built(version).pdu, other);
  for (const { serverName, keyId, publicKey } of [key, other]) {
    expect(verifyEventSignature(version, pdu, serverName, keyId, publicKey)).toBe(true);
  }
});
