import type { Pdu } from '../events/pdu.ts';
import type { JsonObject } from '../json/value.ts';
import type { RoomVersion } from '../room-versions.ts';
import { ALICE, ALLOWED, CREATOR, malformed, rejected, stateEvent, TestRoom } from '../testing/room.ts';
import { itIn, versions } from '../testing/versions.ts';
import { authorise } from './authorise.ts';

function create(version: RoomVersion, content: JsonObject = {}, change: Partial<Pdu> = {}) {
  const event = TestRoom.created(version, content).events[0]!;
  return authorise(version, { ...event, pdu: { ...event.pdu, ...change } }, () => undefined);
}

describe('creating a room', () => {
  itIn(versions(), 'needs no state', (version) => {
    expect(create(version)).toEqual(ALLOWED);
  });

  itIn(versions(), 'cannot happen twice', (version) => {
    const again = stateEvent(CREATOR, 'm.room.create', { creator: CREATOR });
    expect(TestRoom.joined(version).check(again)).toEqual(rejected(/first event/));
  });

  itIn(versions(1, 11), "cannot use another server's room ID", (version) => {
    expect(create(version, {}, { room_id: '!room:z.test' })).toEqual(rejected(/creator's server/));
    expect(create(version, {}, { room_id: undefined })).toEqual(rejected(/creator's server/));
  });

  itIn(versions(12), 'cannot choose a room ID', (version) => {
    expect(create(version, {}, { room_id: '!room:a.test' })).toEqual(rejected(/must not have a room ID/));
  });

  itIn(versions(), 'names a known version or none', (version) => {
    expect(create(version, { room_version: undefined })).toEqual(ALLOWED);
    for (const bad of ['99', 1, null, 'constructor']) {
      expect(create(version, { room_version: bad })).toEqual(malformed(/version/));
    }
  });

  itIn(versions(1, 10), 'must name the creator', (version) => {
    expect(create(version, { creator: undefined })).toEqual(malformed(/creator/));
  });

  itIn(versions(11), 'need not name the creator', (version) => {
    expect(create(version, { creator: undefined })).toEqual(ALLOWED);
  });

  itIn(versions(1, 11), 'ignores additional creators', (version) => {
    expect(create(version, { additional_creators: 'nonsense' })).toEqual(ALLOWED);
  });

  itIn(versions(12), 'takes only user IDs as additional creators', (version) => {
    expect(create(version, { additional_creators: [ALICE, '@Old Name:z.test'] })).toEqual(ALLOWED);
    for (const bad of [ALICE, null, {}, [1], [ALICE, 'alice'], ['@a:bad_server']]) {
      expect(create(version, { additional_creators: bad })).toEqual(malformed(/additional_creators/));
    }
  });
});
