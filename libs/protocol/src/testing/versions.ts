import { ROOM_VERSIONS, type RoomVersion } from '../room-versions.ts';

/** Tests choose versions by number, as the spec does, so that they also check the table of rules. */
export function versions(first = 1, last = 12): RoomVersion[] {
  return Object.values(ROOM_VERSIONS).filter(({ id }) => Number(id) >= first && Number(id) <= last);
}

/** Runs one test in each of the room versions. */
export function itIn(list: RoomVersion[], name: string, test: (version: RoomVersion) => void): void {
  it.each(list)(`${name} (v$id)`, test);
}
